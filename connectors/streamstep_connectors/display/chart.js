// A chart that can be zoomed and moved, for the report and for the page of `watch`.

import { tracesOf } from "./traces.js";

/** @typedef {import("./traces.js").Series} Series */

const HEIGHT = 360;
const LEAST_AROUND = 10; // ticks that are shown on each side of an episode
const DOUBLE_CLICK = 500; // milliseconds
const STILL = 5; // pixels; a pointer that has moved less has not been dragged
const MOVES = { Earlier: [-0.5, -0.5], Later: [0.5, 0.5], "Zoom in": [0.25, -0.25], "Zoom out": [-0.5, 0.5] };

export class PriceChart {
  /** @type {Series | undefined} */
  series;
  /** @type {number[] | null} The range that has been zoomed to. */
  view = null;
  /** @type {(price: number) => void} Called with the price at which the chart has been clicked. */
  onPick = () => {};
  /** @type {PointerEvent | null} The press that is going on. */
  #press = null;
  /** @type {PointerEvent | null} */
  #lastClick = null;

  /** @param {HTMLElement} parent @param {() => void} onView called when the view has changed */
  constructor(parent, onView) {
    this.onView = onView;
    const bar = parent.appendChild(document.createElement("div"));
    bar.style.cssText = "display: flex; flex-wrap: wrap; gap: .3rem; justify-content: end";
    /** @param {string} textContent @param {() => void} onclick */
    const button = (textContent, onclick) =>
      bar.append(Object.assign(document.createElement("button"), { textContent, onclick }));
    for (const [name, shares] of Object.entries(MOVES)) button(name, () => this.#move(shares));
    button("Show all", () => this.showAll());
    this.plot = parent.appendChild(document.createElement("div"));
    this.plot.style.cssText = `height: ${HEIGHT}px; overflow: hidden`;
    this.plot.setAttribute("role", "img");
    this.plot.setAttribute("aria-label", "Prices and episodes. Drag across it to zoom.");
    new ResizeObserver(() => {
      if (this.plot.dataset.low && this.plot.clientWidth && this.series) this.draw(this.series);
    }).observe(this.plot);
    // Plotly would take a swipe for a drag, and keep the page from scrolling.
    this.plot.addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });
    // Plotly covers the page during a drag, so the plot itself hears of no click.
    this.plot.addEventListener("pointerdown", (event) => this.#down(event), true);
    for (const type of ["pointerup", "pointercancel"]) {
      addEventListener(type, (event) => this.#up(/** @type {PointerEvent} */ (event)), true);
    }
  }

  /** @param {Series} series */
  async draw(series) {
    if (this.series && this.series.timed !== series.timed) this.view = null;
    this.series = series;
    if (this.#press) return; // drawing anew would end a drag
    /** @param {string} name */
    const colour = (name) => getComputedStyle(this.plot).getPropertyValue(`--${name}`).trim();
    const [low, high] = this.#range();
    const { traces, bottom, top, least, most } = tracesOf(series, low, high, colour);
    /** Plotly would take a number for a local time, and takes text as it is. @param {number | null} place */
    const onAxis = (place) => (series.timed && place !== null ? new Date(place).toISOString().slice(0, -1) : place);
    const axis = { gridcolor: colour("line"), zeroline: false, automargin: true };
    const plot = await Plotly.react(
      this.plot,
      traces.map((trace) => ({ hoverinfo: "skip", ...trace, x: trace.x.map(onAxis) })),
      {
        xaxis: { ...axis, type: series.timed ? "date" : "linear", range: [low, high].map(onAxis), showgrid: false },
        yaxis: {
          ...axis,
          range: [bottom, top],
          ticksuffix: series.unit === "percent" ? "%" : "",
          fixedrange: true,
          overlaying: "y2",
          tickmode: "auto",
          tickformat: ",~r",
        },
        yaxis2: { range: [0, 1], visible: false, showgrid: false, fixedrange: true },
        legend: { orientation: "h", y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
        font: { color: colour("muted"), family: "system-ui, sans-serif", size: 12 },
        hoverlabel: { bgcolor: colour("panel"), bordercolor: colour("line"), font: { color: colour("text") } },
        margin: { l: 10, r: 10, t: 30, b: 10 },
        width: this.plot.clientWidth,
        height: HEIGHT,
        paper_bgcolor: "rgba(0,0,0,0)",
        plot_bgcolor: "rgba(0,0,0,0)",
        hovermode: "x",
        showlegend: true,
      },
      { displayModeBar: false, showTips: false, doubleClick: false },
    );
    Object.assign(this.plot.dataset, { low, high, bottom: least, top: most });
    this.heights = [bottom, top];
    plot.removeAllListeners("plotly_relayout");
    plot.on("plotly_relayout", (change) => {
      const [from, to] = [0, 1].map((k) => change[`xaxis.range[${k}]`]);
      if (from !== undefined && to !== undefined) this.#show(placeOf(from), placeOf(to));
    });
  }

  showAll() {
    this.view = null;
    this.onView();
  }

  /** @param {import("./traces.js").Drawn} episode */
  showEpisode({ began, ended }) {
    if (!this.series) return;
    const end = ended ?? this.series.span[1];
    const around = Math.max(end - began, LEAST_AROUND * this.series.step);
    this.#show(began - around, end + around);
  }

  /** @param {PointerEvent} event */
  #down(event) {
    this.#press = event;
  }

  /** @param {PointerEvent} event */
  #up(event) {
    const [press, last] = [this.#press, this.#lastClick];
    /** @param {PointerEvent} other */
    const isNear = (other) => Math.hypot(other.clientX - event.clientX, other.clientY - event.clientY) < STILL;
    this.#press = this.#lastClick = null;
    if (!press || event.type !== "pointerup" || !isNear(press)) return;
    if (last && isNear(last) && event.timeStamp - last.timeStamp < DOUBLE_CLICK) return this.showAll();
    this.#lastClick = event;
    const area = this.plot.querySelector(".nsewdrag")?.getBoundingClientRect();
    if (!area || !this.heights || event.clientY < area.top || event.clientY > area.bottom) return;
    const [bottom, top] = this.heights;
    this.onPick(top - ((top - bottom) * (event.clientY - area.top)) / area.height);
  }

  #range() {
    const [first, last] = this.series?.span ?? [0, 1];
    const [low, high] = this.view ?? [first, last];
    return [low, Math.max(Math.min(high, last), low + 1)];
  }

  /** A view that reaches the latest price goes on following it. @param {number} low @param {number} high */
  #show(low, high) {
    const [first, last] = this.series?.span ?? [0, 1];
    const from = Math.min(Math.max(low, first), last - 1);
    const to = high >= last ? Number.MAX_SAFE_INTEGER : Math.max(high, first + 1);
    this.view = low <= first && high >= last ? null : [from, to];
    this.onView();
  }

  /** @param {number[]} shares of the view's width, by which each of its ends moves */
  #move([fromLow, fromHigh]) {
    const [low, high] = this.#range();
    const [first, last] = this.series?.span ?? [0, 1];
    if (fromLow !== fromHigh) return this.#show(low + fromLow * (high - low), high + fromHigh * (high - low));
    const shift = Math.max(first - low, Math.min(fromLow * (high - low), last - high));
    this.#show(low + shift, high + shift);
  }
}

/** @param {string | number} value on Plotly's axis */
function placeOf(value) {
  if (typeof value === "number") return value;
  const [day, clock = "00:00"] = value.split(/[ T]/);
  return Date.parse(`${day}T${clock.padEnd(5, ":00")}Z`);
}
