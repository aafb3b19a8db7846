// What Plotly is given to draw of a series. It reads markup in labels, so no user's text goes in.

/**
 * Places are milliseconds since 1970, or the ticks' indices.
 * @typedef {{ id?: string, began: number, ended: number | null, detected: number | null, before: number,
 *   up: boolean, band: string | null, steps: number[][], range?: number[] | null }} Drawn An episode. It
 *   probably began within `range`.
 * @typedef {{ symbol: string, y: ArrayLike<number>, own: number[][] }} Line A member of a group.
 * @typedef {{ x: ArrayLike<number>, y: ArrayLike<number>, timed: boolean, span: number[], step: number,
 *   episodes: Drawn[], rolls?: number[], lines?: Line[], unit?: string, bad?: number[][],
 *   limits?: { above: number | null, below: number | null }[] }} Series
 * @typedef {{ x: (number | null)[], y: (number | null)[], [option: string]: unknown }} Trace
 * @typedef {(name: string) => string} Colour From the name of one of the page's CSS variables.
 */

const MARGIN = 0.08; // of the prices' range, above and below them

/** @param {ArrayLike<number>} sorted @param {number} place @returns {number} how many are at or before it */
function countUpTo(sorted, place) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= place) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * The traces between two places, and the prices at the bottom and the top of the chart.
 * @param {Series} series @param {number} low @param {number} high @param {Colour} colour
 */
export function tracesOf(series, low, high, colour) {
  const { x, lines = [], limits = [], bad = [] } = series;
  const [first, stop] = [Math.max(0, countUpTo(x, low) - 1), countUpTo(x, high) + 1];
  /** @param {ArrayLike<number>} all @returns {number[]} */
  const inView = (all) => Array.prototype.slice.call(all, first, stop);
  const drawn = [series, ...lines].flatMap(({ y }) => inView(y));
  const [least, most] = [Math.min, Math.max].map((extreme) => drawn.reduce((a, b) => extreme(a, b), drawn[0]));
  // A limit that lies farther off than the prices span would flatten them.
  const reach = most - least || Math.abs(most) * 0.01;
  const levels = limits
    .flatMap(({ above, below }) => above ?? below ?? [])
    .filter((level) => level > least - reach && level < most + reach);
  const [lowest, highest] = [Math.min(least, ...levels), Math.max(most, ...levels)];
  const pad = (highest - lowest) * MARGIN || Math.abs(highest) * 0.01 || 1;
  /** @type {Trace[]} */
  const traces = [
    ...lines.flatMap(({ y, own }, k) => memberTraces(inView(x), inView(y), own, colour(`member-${k}`), colour)),
    {
      x: inView(x),
      y: inView(series.y),
      name: lines.length ? "mean" : "price",
      mode: "lines",
      line: { color: colour("price"), width: lines.length ? 2.2 : 1.2 },
      hoverinfo: "all",
      hovertemplate: "%{y:,.10~r}<extra></extra>",
    },
    ...episodeTraces(series, low, high, colour),
    {
      x: levels.flatMap(() => [low, high, null]),
      y: levels.flatMap((level) => [level, level, null]),
      name: "limit",
      mode: "lines",
      line: { color: colour("limit"), width: 1.5, dash: "dash" },
    },
    {
      x: bad.map(([place]) => place),
      y: bad.map(([, price]) => Math.max(lowest - pad / 2, Math.min(price, highest + pad / 2))),
      name: "bad tick",
      mode: "markers",
      marker: { symbol: "x", size: 9, color: colour("silent") },
    },
  ];
  return { traces: traces.filter((trace) => trace.x.length), bottom: lowest - pad, top: highest + pad, least, most };
}

/** @param {number[]} x @param {number[]} y @param {number[][]} own @param {string} color @param {Colour} colour */
function memberTraces(x, y, own, color, colour) {
  const marker = { symbol: "diamond", size: 11, color, line: { color: colour("text"), width: 1 } };
  return [
    { x, y, mode: "lines", showlegend: false, line: { color, width: 1 } },
    { x: own[0], y: own[1], mode: "markers", showlegend: false, marker },
  ];
}

/** @param {Series} series @param {number} low @param {number} high @param {Colour} colour @returns {Trace[]} */
function episodeTraces({ x, y, span, episodes: all, rolls = [] }, low, high, colour) {
  const episodes = all
    .map((each) => ({ ...each, ended: each.ended ?? span[1] }))
    .filter(({ began, ended }) => ended >= low && began <= high);
  const moves = episodes.filter(({ steps }) => steps.length);
  /** @param {string} name @param {string} tone @param {typeof episodes} some @param {number} height @param {number} opacity */
  const shade = (name, tone, some, height, opacity) => ({
    x: some.flatMap(({ began, ended }) => [began, began, ended, ended, began, null]),
    y: some.flatMap(() => [0, height, height, 0, 0, null]),
    name,
    yaxis: "y2",
    mode: "lines",
    fill: "toself",
    fillcolor: colour(tone),
    line: { width: 1, color: colour(tone) },
    opacity,
  });
  const sides = Object.entries({ up: "rise", down: "fall" }).flatMap(([tone, name]) => {
    const side = moves.filter(({ up }) => up === (tone === "up"));
    const detected = side.flatMap(({ detected }) => detected ?? []);
    const heights = detected.map((place) => y[Math.max(0, countUpTo(x, place) - 1)]);
    const marker = { symbol: `triangle-${tone}`, size: 11, color: colour(tone) };
    return [
      shade(name, tone, side, 1, 0.15),
      { name: `${name} detected`, mode: "markers", marker, x: detected, y: heights },
    ];
  });
  // Each begins with a little of its old level.
  const corners = moves.flatMap(({ began, ended, before, steps }) => [
    [began - (ended - began) / 4, before],
    ...steps,
    [ended, steps[steps.length - 1][1]],
    [null, null],
  ]);
  const level = { name: "level", mode: "lines", line: { color: colour("level"), width: 2, shape: "hv" } };
  const bands = ["wilder", "calmer", "silent"].map((name) => {
    const some = episodes.filter(({ band }) => band === name);
    return name === "silent" ? shade(name, name, some, 1, 0.25) : shade(name, name, some, 0.03, 0.9);
  });
  const starts = moves.flatMap(({ range, ...move }) =>
    range && range[0] < range[1] ? [{ ...move, began: range[0], ended: range[1] }] : [],
  );
  const marker = { symbol: "line-ns-open", size: 12, color: colour("silent") };
  return [
    { ...level, x: corners.map(([place]) => place), y: corners.map(([, height]) => height) },
    ...sides,
    shade("start, 95%", "level", starts, 1, 0.12),
    ...bands,
    { name: "roll", yaxis: "y2", mode: "markers", marker, x: rolls, y: rolls.map(() => 0.98) },
  ];
}
