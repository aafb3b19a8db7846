// Draws the report's charts and table. Text from the data only ever goes in as textContent.

const ROWS_AT_ONCE = 1000;
const data = JSON.parse(document.getElementById("data").textContent);
const bytesOf = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
const floatsOf = (base64) => new Float64Array(bytesOf(base64).buffer);

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

// The page's policy allows this script by its hash, so it can be kept packed.
const library = (async () => {
  const packed = new Response(bytesOf(document.getElementById("plotly").textContent));
  add(document.head, "script", await new Response(packed.body.pipeThrough(new DecompressionStream("gzip"))).text());
})();

const charts = data.charts.map((packed) => {
  const [x, y] = [packed.x, packed.y].map(floatsOf);
  const lines = packed.lines.map((line) => ({ ...line, y: floatsOf(line.y) }));
  const section = add(document.getElementById("charts"), "section");
  add(section, "h2", packed.symbol);
  const chart = new PriceChart(section, () => library.then(() => chart.draw(chart.series)));
  chart.series = { ...packed, x, y, lines, span: [x[0], x.at(-1)] };
  if (lines.length) {
    const key = add(section, "p", `Changes in ${packed.unit} from the start. The thick line is the mean of all members, with their common moves. A diamond is a member's own move. `);
    lines.forEach(({ symbol }, k) => (add(key, "span", `■ ${symbol} `).style.color = `var(--member-${k})`));
  }
  if (packed.thinned) add(section, "p", "Away from breaks, only the highest and lowest of each few ticks are kept.");
  // A chart is drawn only once it comes into view, so that a page with hundreds opens quickly.
  new IntersectionObserver((entries, observer) => {
    if (!entries.at(-1).isIntersecting) return;
    observer.disconnect();
    chart.onView();
  }, { rootMargin: "400px" }).observe(section);
  return chart;
});

const headings = add(document.querySelector("#episodes thead"), "tr");
for (const heading of data.headings) add(headings, "th", heading);

const body = document.querySelector("#episodes tbody"), more = document.getElementById("more");
more.onclick = () => {
  for (const alert of data.alerts.slice(body.rows.length, body.rows.length + ROWS_AT_ONCE)) {
    const row = add(body, "tr"), chart = charts[alert.chart];
    row.className = alert.class;
    row.tabIndex = 0;
    row.onclick = () => chart?.showEpisode(chart.series.episodes[alert.place]);
    row.onkeydown = (event) => { if (event.key === "Enter") row.click(); };
    for (const cell of alert.cells) add(row, "td", cell);
  }
  more.hidden = body.rows.length === data.alerts.length;
};
more.onclick();
