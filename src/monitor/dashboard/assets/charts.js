import uPlot from "./uplot.js";

const WINDOW_SECONDS = 120;
const HEIGHT = 160;
const COLOURS = ["accent", "second"];

/** A canvas needs the colour itself, and that depends on the theme. */
function colour(name) {
  return () => {
    const probe = document.head;
    probe.style.color = `var(--${name})`;
    return getComputedStyle(probe).color;
  };
}

/** The rates of two counters, in and out, over the last two minutes. */
export class RateChart {
  #plot;
  #data = [[], [], []];
  #last;

  constructor(container, format) {
    const axis = {
      stroke: colour("muted"),
      grid: { stroke: colour("line"), width: 1 },
      ticks: { show: false },
    };
    const series = (label, name) => ({
      label,
      stroke: colour(name),
      width: 2,
      points: { show: false },
      value: (plot, value, index) => format(value ?? plot.data[index].at(-1) ?? 0),
    });
    this.#plot = new uPlot(
      {
        width: container.clientWidth,
        height: HEIGHT,
        cursor: { y: false, drag: { x: false, y: false } },
        scales: {
          x: {
            range: (_plot, first, last) => last === null ? [null, null] : [Math.min(first, last - 10), last],
          },
          y: { range: (_plot, _lowest, highest) => [0, Math.max(4, highest * 1.1)] },
        },
        axes: [
          { ...axis, size: 24, space: 90, values: (_plot, times) => times.map(clockTime) },
          { ...axis, size: 72, values: (_plot, values) => values.map(format) },
        ],
        legend: { markers: { stroke: (_plot, index) => `var(--${COLOURS[index - 1]})` } },
        series: [{}, series("In", COLOURS[0]), series("Out", COLOURS[1])],
      },
      this.#data,
      container,
    );
    new ResizeObserver(() => this.#plot.setSize({ width: container.clientWidth, height: HEIGHT })).observe(
      container,
    );
  }

  add(seconds, counters) {
    const last = this.#last;
    this.#last = { seconds, counters };
    // A counter that has fallen belongs to a server that has restarted.
    if (
      last === undefined || seconds <= last.seconds || counters.some((now, at) => now < last.counters[at])
    ) return;
    const point = [
      seconds,
      ...counters.map((now, at) => (now - last.counters[at]) / (seconds - last.seconds)),
    ];
    const stale = this.#data[0].findLastIndex((time) => time < seconds - WINDOW_SECONDS) + 1;
    this.#data = this.#data.map((values, at) => [...values.slice(stale), point[at]]);
    this.#plot.setData(this.#data);
  }

  repaint() {
    this.#plot.redraw(false);
  }
}

function clockTime(seconds) {
  return new Date(seconds * 1000).toLocaleTimeString("en-GB");
}
