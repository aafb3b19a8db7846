// Draws the report's charts and table. Text from the data only ever goes in as textContent.

import { PriceChart } from "./chart.js";

/**
 * @typedef {Omit<import("./traces.js").Series, "x" | "y" | "span" | "lines"> & { symbol: string, thinned: boolean,
 *   x: string, y: string, lines: { symbol: string, y: string, own: number[][] }[] }} Packed
 * @typedef {{ chart: number, place: number, class: string, cells: string[] }} Row
 */

const ROWS_AT_ONCE = 1000;
/** @param {string} selector */
const find = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));
/** @type {{ headings: string[], charts: Packed[], alerts: Row[] }} */
const data = JSON.parse(find("#data").textContent);
/** @param {string} base64 */
const bytesOf = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
/** @param {string} base64 */
const floatsOf = (base64) => new Float64Array(bytesOf(base64).buffer);

/** @param {HTMLElement} parent @param {string} tag */
function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

// The page's policy allows this script by its hash, so it can be kept packed.
const library = (async () => {
  const unpacked = new Blob([bytesOf(find("#plotly").textContent)])
    .stream()
    .pipeThrough(new DecompressionStream("gzip"));
  add(document.head, "script", await new Response(unpacked).text());
})();

const sections = data.charts.map((packed) => {
  const [x, y] = [packed.x, packed.y].map(floatsOf);
  const lines = packed.lines.map((line) => ({ ...line, y: floatsOf(line.y) }));
  const series = { ...packed, x, y, lines, span: [x[0], x[x.length - 1]] };
  const section = add(find("#charts"), "section");
  add(section, "h2", packed.symbol);
  /** @type {PriceChart} */
  const chart = new PriceChart(section, () => library.then(() => chart.draw(series)));
  chart.series = series;
  if (lines.length) {
    const words =
      "The thick line is the mean of all members, with their common moves. A diamond is a member's own move.";
    const key = add(section, "p", `Changes in ${packed.unit} from the start. ${words} `);
    for (const [k, { symbol }] of lines.entries()) add(key, "span", `■ ${symbol} `).style.color = `var(--member-${k})`;
  }
  if (packed.thinned) add(section, "p", "Away from breaks, only the highest and lowest of each few ticks are kept.");
  // A chart is drawn only once it comes into view, so that a page with hundreds opens quickly.
  const observer = new IntersectionObserver(
    (entries) => {
      if (!entries.at(-1)?.isIntersecting) return;
      observer.disconnect();
      chart.onView();
    },
    { rootMargin: "400px" },
  );
  observer.observe(section);
  return { section, chart, series };
});

/** @param {Row} alert */
function addRow(alert) {
  const row = add(find("#episodes tbody"), "tr");
  const [symbol] = alert.cells.map((cell) => add(row, "td", cell));
  row.className = alert.class;
  if (alert.chart >= sections.length) return void add(symbol, "small", " (no chart)");
  const { section, chart, series } = sections[alert.chart];
  row.tabIndex = 0;
  row.onclick = () => {
    chart.showEpisode(series.episodes[alert.place]);
    section.scrollIntoView({ block: "start" });
  };
  row.onkeydown = (event) => {
    if (event.key === "Enter") row.click();
  };
}

function showMore() {
  const shown = find("#episodes tbody").childElementCount;
  data.alerts.slice(shown, shown + ROWS_AT_ONCE).forEach(addRow);
  find("#more").hidden = shown + ROWS_AT_ONCE >= data.alerts.length;
}

const headings = add(find("#episodes thead"), "tr");
for (const heading of data.headings) add(headings, "th", heading);
find("#more").onclick = showMore;
showMore();
