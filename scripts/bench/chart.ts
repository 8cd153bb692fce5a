// Draws docs/performance.svg from the throughput table in docs/performance.md, so the two cannot disagree.

import { readFileSync, writeFileSync } from "node:fs";

const WIDTH = 720;
const LABEL_WIDTH = 140;
const VALUE_WIDTH = 50;
const TOP = 56;
const ROW_HEIGHT = 20;
const BAR_HEIGHT = 13;

const STYLE = `text { font: 13px system-ui, sans-serif; fill: #24292f; dominant-baseline: middle }
.page { fill: #fff } .faster { fill: #2f7ed8 } .slower { fill: #d1493f } line { stroke: #d0d7de }
@media (prefers-color-scheme: dark) { text { fill: #e6edf3 } .page { fill: #0d1117 } line { stroke: #30363d } }`;

/** The rows whose second cell is a ratio, in the first table that has such a column. */
function ratiosIn(page: string): { name: string; ratio: number }[] {
  const table = page.split("\n\n").find((block) => /^\| Load +\| +Ratio \|/.test(block));
  if (table === undefined) throw new Error("the page has no table of ratios");
  return [...table.matchAll(/^\| ([\w-]+) +\| +(\d+\.\d+) \|/gm)]
    .map(([, name, ratio]) => ({ name, ratio: Number(ratio) }));
}

/** The axis is logarithmic, so that a loss is as long as the same gain, and points the other way. */
export function chartOf(page: string): string {
  const rows = ratiosIn(page);
  const powers = rows.map(({ ratio }) => Math.log2(ratio));
  const [least, most] = [Math.floor(Math.min(0, ...powers)), Math.ceil(Math.max(1, ...powers))];
  const xOf = (power: number) =>
    Math.round(LABEL_WIDTH + (power - least) / (most - least) * (WIDTH - LABEL_WIDTH - VALUE_WIDTH));
  const bottom = TOP + rows.length * ROW_HEIGHT;

  const grid = Array.from({ length: most - least + 1 }, (_, step) => {
    const x = xOf(least + step);
    return `<line x1="${x}" x2="${x}" y1="${TOP - 4}" y2="${bottom}"/>` +
      `<text x="${x}" y="${TOP - 14}" text-anchor="middle">${2 ** (least + step)}×</text>`;
  });
  const bars = rows.map(({ name, ratio }, row) => {
    const y = TOP + (row + 0.5) * ROW_HEIGHT;
    const [left, right] = [xOf(Math.min(0, powers[row])), xOf(Math.max(0, powers[row]))];
    return `<text x="${LABEL_WIDTH - 10}" y="${y}" text-anchor="end">${name}</text>` +
      `<rect class="${ratio < 1 ? "slower" : "faster"}" x="${left}" y="${y - BAR_HEIGHT / 2}" ` +
      `width="${right - left}" height="${BAR_HEIGHT}"/>` +
      `<text x="${right + 6}" y="${y}">${ratio.toFixed(2)}</text>`;
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" viewBox="0 0 ${WIDTH} ${bottom + 10}">`,
    `<style>${STYLE}</style>`,
    `<rect class="page" width="100%" height="100%"/>`,
    `<text x="10" y="16" font-weight="bold">natter's rate as a multiple of nats-server's</text>`,
    ...grid,
    ...bars,
    "</svg>\n",
  ].join("\n");
}

if (import.meta.main) {
  const inDocs = (name: string) => new URL(`../../docs/${name}`, import.meta.url);
  writeFileSync(inDocs("performance.svg"), chartOf(readFileSync(inDocs("performance.md"), "utf8")));
}
