import chartScript from "uplot/dist/uPlot.esm.js" with { type: "text" };
import chartStyle from "uplot/dist/uPlot.min.css" with { type: "text" };
import charts from "./assets/charts.js" with { type: "text" };
import formats from "./assets/formats.js" with { type: "text" };
import index from "./assets/index.html" with { type: "text" };
import main from "./assets/main.js" with { type: "text" };
import rows from "./assets/rows.js" with { type: "text" };
import style from "./assets/style.css" with { type: "text" };
import table from "./assets/table.js" with { type: "text" };

const ASSETS: ReadonlyMap<string, string> = new Map([
  ["index.html", index],
  ["style.css", chartStyle + style],
  ["main.js", main],
  ["charts.js", charts],
  ["formats.js", formats],
  ["rows.js", rows],
  ["table.js", table],
  ["uplot.js", chartScript],
]);

const TYPES: Readonly<Record<string, string>> = { html: "text/html", css: "text/css", js: "text/javascript" };

/** The browser itself then refuses to load anything from elsewhere, or to turn a name into markup. */
const POLICY = "default-src 'self'; img-src data:; base-uri 'none'; require-trusted-types-for 'script'";

/** One of the dashboard's files. */
export function dashboardAsset(name: string): Response {
  const text = ASSETS.get(name);
  if (text === undefined) return new Response("404 Not Found", { status: 404 });
  return new Response(text, {
    headers: {
      "Content-Type": `${TYPES[name.split(".")[1]]}; charset=utf-8`,
      "Content-Security-Policy": POLICY,
      "X-Content-Type-Options": "nosniff",
      "Cache-Control": "no-cache",
    },
  });
}
