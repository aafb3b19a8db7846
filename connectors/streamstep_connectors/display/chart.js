"use strict";
// One symbol's prices and episodes, drawn by Plotly, for the report and for the page of `watch`.
// Plotly reads markup in its labels, so it is never given a user's text.
// Colours are the page's CSS variables. Places are milliseconds since 1970, or the ticks' indices.

class PriceChart {
  // `view` is the range that has been zoomed to, or null. `onView` is called when that changes.
  constructor(parent, onView = () => this.draw(this.series)) {
    Object.assign(this, { onView, view: null, held: false });
    const bar = parent.appendChild(document.createElement("div"));
    bar.style.cssText = "display: flex; flex-wrap: wrap; gap: .3rem; justify-content: end";
    const moves = { Earlier: [-0.5, -0.5], Later: [0.5, 0.5], "Zoom in": [0.25, -0.25], "Zoom out": [-0.5, 0.5] };
    const button = (textContent, onclick) => bar.append(Object.assign(document.createElement("button"), { textContent, onclick }));
    for (const [name, shares] of Object.entries(moves)) button(name, () => this.move(shares));
    button("Show all", () => this.showAll());
    this.plot = parent.appendChild(document.createElement("div"));
    this.plot.style.cssText = "height: 360px; overflow: hidden";
    this.plot.setAttribute("role", "img");
    this.plot.setAttribute("aria-label", "Prices and episodes. Drag across it to zoom.");
    new ResizeObserver(() => this.plot.data && this.plot.clientWidth && this.draw(this.series)).observe(this.plot);
    // Drawing anew would end a drag.
    this.plot.addEventListener("pointerdown", () => (this.held = true), true);
    for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (this.held = false), true);
  }

  // `series` has `x`, `y`, `timed`, `span`, `episodes` and maybe `rolls`, or the `lines` of members.
  async draw(series) {
    this.series = series;
    if (this.held) return;
    const colour = (name) => getComputedStyle(this.plot).getPropertyValue(`--${name}`).trim();
    const [low, high] = this.range(), { x, y } = series;
    const first = Math.max(0, x.findLastIndex((place) => place <= low)), beyond = x.findIndex((place) => place >= high);
    const inView = (all) => Array.from(all.slice(first, beyond < 0 ? x.length : beyond + 1));
    const [places, prices] = [x, y].map(inView), { lines = [] } = series;
    const members = lines.flatMap(({ y, own }, k) => [
      { x: places, y: inView(y), mode: "lines", showlegend: false, line: { color: colour(`member-${k}`), width: 1 } },
      { x: own[0], y: own[1], mode: "markers", showlegend: false, marker: { symbol: "diamond", size: 11, color: colour(`member-${k}`), line: { color: colour("text"), width: 1 } } },
    ]);
    const drawn = [prices, ...lines.map(({ y }) => inView(y))].flat();
    const bottom = drawn.reduce((a, b) => Math.min(a, b), Infinity), top = drawn.reduce((a, b) => Math.max(a, b), -Infinity);
    const pad = (top - bottom) * 0.08 || Math.abs(top) * 0.01 || 1;
    const line = { x: places, y: prices, name: lines.length ? "mean" : "price", mode: "lines", line: { color: colour("price"), width: lines.length ? 2.2 : 1.2 }, hovertemplate: "%{y:,.10~r}<extra></extra>" };
    const traces = [...members, line, ...this.episodeTraces(colour, low, high)].filter((trace) => trace.x.length);
    const axis = { gridcolor: colour("line"), zeroline: false, automargin: true };
    await Plotly.react(this.plot, traces.map((trace) => ({ hoverinfo: trace === line ? "all" : "skip", ...trace, x: trace.x.map((place) => this.onAxis(place)) })), {
      xaxis: { ...axis, type: series.timed ? "date" : "linear", range: [low, high].map((place) => this.onAxis(place)), showgrid: false },
      yaxis: { ...axis, range: [bottom - pad, top + pad], fixedrange: true, overlaying: "y2", tickmode: "auto", tickformat: ",~r" },
      yaxis2: { range: [0, 1], visible: false, showgrid: false, fixedrange: true },
      legend: { orientation: "h", y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
      font: { color: colour("muted"), family: "system-ui, sans-serif", size: 12 },
      hoverlabel: { bgcolor: colour("panel"), bordercolor: colour("line"), font: { color: colour("text") } },
      margin: { l: 10, r: 10, t: 30, b: 10 },
      width: this.plot.clientWidth, height: 360,
      paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)", hovermode: "x", showlegend: true,
    }, { displayModeBar: false, showTips: false, doubleClick: false });
    Object.assign(this.plot.dataset, { low, high, bottom, top });
    this.plot.removeAllListeners("plotly_relayout");
    this.plot.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change && "xaxis.range[1]" in change) this.show(...[0, 1].map((k) => this.offAxis(change[`xaxis.range[${k}]`])));
    });
    this.plot.ondblclick = () => this.showAll();
  }

  episodeTraces(colour, low, high) {
    const { x, y, span, rolls = [] } = this.series;
    const episodes = this.series.episodes.map((each) => ({ ...each, ended: each.ended ?? span[1] })).filter(({ began, ended }) => ended >= low && began <= high);
    const moves = episodes.filter(({ steps }) => steps.length);
    const shade = (name, tone, some, height, opacity) => ({
      name, yaxis: "y2", mode: "lines", fill: "toself", fillcolor: colour(tone), line: { width: 1, color: colour(tone) }, opacity,
      x: some.flatMap(({ began, ended }) => [began, began, ended, ended, began, null]),
      y: some.flatMap(() => [0, height, height, 0, 0, null]),
    });
    const sides = [["rise", "up", true], ["fall", "down", false]].flatMap(([name, tone, rising]) => {
      const side = moves.filter(({ up }) => up === rising), detected = side.map(({ detected }) => detected).filter((place) => place != null);
      const marker = { symbol: `triangle-${tone}`, size: 11, color: colour(tone) };
      const heights = detected.map((place) => y[Math.max(0, x.findLastIndex((each) => each <= place))]);
      return [shade(name, tone, side, 1, 0.15), { name: `${name} detected`, mode: "markers", marker, x: detected, y: heights }];
    });
    // Each begins with a little of its old level.
    const corners = moves.flatMap(({ began, ended, before, steps }) => [[began - (ended - began) / 4, before], ...steps, [ended, steps.at(-1)[1]], [null, null]]);
    const level = { name: "level", mode: "lines", line: { color: colour("level"), width: 2, shape: "hv" }, x: corners.map(([place]) => place), y: corners.map(([, height]) => height) };
    const bands = ["wilder", "calmer", "silent"].map((name) => shade(name, name, episodes.filter(({ band }) => band === name), ...(name === "silent" ? [1, 0.25] : [0.03, 0.9])));
    const marker = { symbol: "line-ns-open", size: 12, color: colour("silent") };
    return [level, ...sides, ...bands, { name: "roll", yaxis: "y2", mode: "markers", marker, x: rolls, y: rolls.map(() => 0.98) }];
  }

  // Plotly would take a number for a local time, and takes text as it is.
  onAxis(place) {
    return this.series.timed && place !== null ? new Date(place).toISOString().slice(0, -1) : place;
  }

  offAxis(value) {
    if (!this.series.timed) return value;
    const [day, clock = "00:00"] = value.split(/[ T]/);
    return Date.parse(`${day}T${clock.padEnd(5, ":00")}Z`);
  }

  range() {
    const [first, last] = this.series.span, [low, high] = this.view ?? [first, last];
    return [low, Math.max(Math.min(high, last), low + 1)];
  }

  // A view that reaches the latest price goes on following it.
  show(low, high) {
    const [first, last] = this.series.span;
    this.view = low <= first && high >= last ? null : [Math.min(Math.max(low, first), last - 1), high >= last ? Number.MAX_SAFE_INTEGER : Math.max(high, first + 1)];
    this.onView();
  }

  move([fromLow, fromHigh]) {
    const [low, high] = this.range(), [first, last] = this.series.span;
    if (fromLow !== fromHigh) return this.show(low + fromLow * (high - low), high + fromHigh * (high - low));
    const shift = Math.max(first - low, Math.min(fromLow * (high - low), last - high));
    this.show(low + shift, high + shift);
  }

  showAll() {
    this.view = null;
    this.onView();
  }

  showEpisode({ began, ended }) {
    const end = ended ?? this.series.span[1], around = Math.max(end - began, 1);
    this.show(began - around, end + around);
    this.plot.scrollIntoView({ block: "nearest" });
  }
}
