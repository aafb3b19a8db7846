"use strict";
// Asks the server twice a second, and brings the view that is showing up to date.
// Text from the server only ever goes in as textContent.

const EVERY = 400, ROWS = 50, CARDS = 12, CHARTED = 200;
const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const priceText = (price, decimals) =>
  price.toLocaleString("en", decimals === null ? { maximumSignificantDigits: 7 } : { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
const timeText = (time) => (time ? time.slice(0, 19).replace("T", " ").replace(" 00:00:00", "") : "");
const linkTo = (symbol, episode = "") => `#/symbol?${new URLSearchParams({ name: symbol, ...(episode && { episode }) })}`;
const toneOf = (episode) => episode.band ?? (episode.kind === "outage" ? "bad" : episode.up ? "up" : "down");
const linkOf = (episode) => (episode.kind === "outage" ? "#/health" : linkTo(episode.members[0] ?? episode.symbol, episode.id));

function ago(seconds) {
  const passed = Math.max(0, Date.now() / 1000 - seconds);
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => passed >= 2 * size) ?? [1, "s"];
  return `${Math.floor(passed / size)} ${unit}`;
}

// A description of an element, for `render`. Children are descriptions, or text.
const h = (tag, attributes, ...children) => ({ tag, attributes, children: children.flat().filter(Boolean) });

// Changes only what differs, and keeps the elements that have a key, so that focus and selection stay.
function render(parent, children) {
  const keyed = new Map([...parent.childNodes].filter((node) => node.key).map((node) => [node.key, node]));
  const wanted = new Set(children.map((child) => child.attributes?.key));
  for (const [key, node] of keyed) if (!wanted.has(key)) node.remove();
  const focused = document.activeElement;
  children.forEach((child, place) => {
    const present = parent.childNodes[place];
    if (typeof child === "string") {
      if (present?.nodeType !== Node.TEXT_NODE) parent.insertBefore(new Text(child), present ?? null);
      else if (present.data !== child) present.data = child;
      return;
    }
    const { key, onclick, ...attributes } = child.attributes;
    let node = key ? keyed.get(key) : present?.localName === child.tag && !present.key && present;
    const drawn = child.tag === "svg" || child.tag === "polyline";
    node ||= document.createElementNS(`http://www.w3.org/${drawn ? "2000/svg" : "1999/xhtml"}`, child.tag);
    Object.assign(node, { key, onclick });
    for (const [name, value] of Object.entries(attributes)) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
    if (node !== present) parent.insertBefore(node, present ?? null);
    render(node, child.children);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
  if (focused !== document.activeElement && focused?.isConnected) focused.focus({ preventScroll: true });
}

function say(id, text) {
  render(byId(id), text ? [text] : []);
}

const address = (path, query) => `api/${path}?${new URLSearchParams(Object.entries(query).filter(([, value]) => value != null))}`;

async function ask(path, query = {}) {
  const reply = await fetch(new URL(address(path, query), location.origin + location.pathname), { signal: AbortSignal.timeout(8000) });
  if (reply.status === 404) return null;
  if (!reply.ok) throw new Error(`status ${reply.status}`);
  return Object.assign(await reply.json(), { total: Number(reply.headers.get("X-Total-Count")) });
}

// Episodes are asked for again only when the query or the server's version has changed.
let cached = {};
async function askEpisodes(status, query) {
  const key = JSON.stringify([status.version, query]);
  if (cached.key !== key) cached = { key, episodes: await ask("episodes", query) };
  return cached.episodes;
}

function sparkline(prices) {
  const low = Math.min(...prices), size = Math.max(...prices) - low;
  const points = prices.map((price, k) => `${((100 * k) / Math.max(1, prices.length - 1)).toFixed(1)},${(size ? 20 - (20 * (price - low)) / size : 10).toFixed(1)}`);
  return h("svg", { class: "spark", viewBox: "0 0 100 20", preserveAspectRatio: "none", "aria-hidden": "true" }, h("polyline", { points: points.join(" ") }));
}

const changeOf = (episode) => h("span", { class: "change" }, `${episode.sign} ${episode.cells.change || episode.kind}`);

const now = {
  offset: 0,
  async update(status) {
    const query = { q: byId("search").value, state: byId("state").value, order: "state", sparklines: 1, offset: this.offset, limit: ROWS };
    const [open, symbols] = await Promise.all([askEpisodes(status, { open: 1, limit: CARDS + 1 }), ask("symbols", query)]);
    const all = Object.values(status.symbols).reduce((a, b) => a + b);
    if (this.offset && !symbols.length) this.offset = 0;
    say("open-count", open.length > CARDS ? count(Math.max(status.open, open.length)) : open.length && count(open.length));
    say("open-none", all ? "Nothing is moving out of the ordinary." : "Waiting for the first ticks.");
    byId("open-none").hidden = open.length > 0;
    byId("open-more").hidden = open.length <= CARDS;
    render(byId("open"), open.slice(0, CARDS).map((episode) => {
      const { kind, before, after, began } = episode.cells;
      return h("a", { key: episode.id, class: `card ${toneOf(episode)}`, href: linkOf(episode) },
        h("strong", {}, episode.symbol), changeOf(episode),
        h("p", {}, after ? `${kind}, ${before} → ${after}` : kind === "outage" ? "The source is down" : `No tick since ${before}`),
        h("p", { class: "muted" }, `since ${began}`));
    }));

    say("symbol-count", symbols.total === all ? count(all) : `${count(symbols.total)} of ${count(all)}`);
    say("symbols-none", all ? "No symbol matches." : "None yet. Health shows how the sources are doing.");
    byId("symbols-none").hidden = symbols.length > 0;
    render(byId("symbols"), symbols.map(({ symbol, price, decimals, sparkline: prices, state, time, ticks }) =>
      h("tr", { key: symbol, class: state.split(" ")[0] },
        h("td", {}, h("a", { href: linkTo(symbol) }, symbol)),
        h("td", { class: "number" }, priceText(price, decimals)),
        h("td", {}, sparkline(prices)),
        h("td", {}, h("span", { class: "badge" }, state)),
        h("td", { class: "wide muted" }, timeText(time)),
        h("td", { class: "number wide muted" }, count(ticks)))));
    byId("symbol-pages").hidden = symbols.total <= ROWS;
    byId("symbols-back").disabled = !this.offset;
    byId("symbols-on").disabled = this.offset + ROWS >= symbols.total;
    say("symbol-range", `${count(this.offset + 1)} to ${count(this.offset + symbols.length)}`);
  },
};

const symbol = {
  enter(query) {
    Object.assign(this, { name: query.get("name") ?? "", wanted: query.get("episode") });
    this.chart?.showAll();
    say("symbol-name", this.name);
    for (const id of ["story", "symbol-price", "symbol-facts"]) say(id, "");
    byId("chart").style.visibility = "hidden";
    byId("symbol-export").href = address("episodes.csv", { symbol: this.name });
  },
  async update(status) {
    // The chart library is large, so it is fetched only when a chart is first wanted.
    await (this.library ??= new Promise((onload, fail) => {
      const onerror = () => { this.library = null; fail(new Error("no chart library")); };
      document.head.append(Object.assign(document.createElement("script"), { src: "plotly.js", onload, onerror }));
    }));
    this.chart ??= new PriceChart(byId("chart"), refresh);
    const { name } = this, [from, to] = this.chart.view ?? [];
    const [series, episodes] = await Promise.all([ask("series", { symbol: name, from, to }), askEpisodes(status, { symbol: name, limit: CHARTED })]);
    if (name !== this.name) return;
    byId("symbol-state").className = `badge ${series?.state.split(" ")[0]}`;
    say("symbol-state", series?.state ?? "not followed");
    say("symbol-price", series && priceText(series.price, series.decimals));
    say("symbol-facts", series && `${count(series.ticks)} ticks${series.time ? `, the last at ${timeText(series.time)} UTC` : ""}`);
    byId("chart").parentNode.hidden = !series?.span;
    if (series?.span) {
      await this.chart.draw({ ...series, episodes });
      byId("chart").style.visibility = "";
    }
    const wanted = episodes.find(({ id }) => id === this.wanted);
    if (wanted && series?.span) this.chart.showEpisode(wanted);
    this.wanted = null;
    byId("story-none").hidden = episodes.length > 0;
    render(byId("story"), episodes.map((episode) =>
      h("li", { key: episode.id, class: toneOf(episode) },
        changeOf(episode),
        h("div", {},
          h("p", {}, episode.sentence),
          h("p", { class: "muted" }, `Reported: ${episode.cells.detected}. ${episode.reason}`)),
        series?.span && h("button", { onclick: () => this.chart.showEpisode(episode) }, "Show"))));
  },
};

const past = {
  starts: [],  // of the pages after the first
  enter(query) {
    this.starts = [];
    byId("only-open").checked = query.has("open");
  },
  async update(status) {
    const query = { q: byId("history-search").value, kind: byId("kind").value, open: byId("only-open").checked ? 1 : null };
    const episodes = await askEpisodes(status, { ...query, before: this.starts.at(-1), limit: ROWS + 1 });
    this.next = episodes[ROWS - 1]?.seq;
    byId("export").href = address("episodes.csv", query);
    byId("episodes-none").hidden = episodes.length > 0;
    byId("newer").disabled = !this.starts.length;
    byId("older").disabled = episodes.length <= ROWS;
    render(byId("episodes"), episodes.slice(0, ROWS).map((episode) => {
      const { began, detected, kind, before, after, outcome } = episode.cells;
      return h("tr", { key: episode.id, class: toneOf(episode) },
        h("td", {}, h("a", { href: linkOf(episode) }, episode.symbol)),
        h("td", { class: "wide muted" }, began), h("td", { class: "muted" }, detected), h("td", { class: "wide" }, kind),
        h("td", { class: "number wide" }, before), h("td", { class: "number wide" }, after),
        h("td", { class: "number" }, changeOf(episode)),
        h("td", {}, outcome === "open" ? h("span", { class: "badge" }, outcome) : outcome));
    }));
  },
};

const health = {
  update({ sources, targets }) {
    const tones = { up: "good", down: "bad", failing: "bad", starting: "waiting" };
    const card = ({ name, state, last_error, note }, facts) =>
      h("div", { key: name, class: `card ${tones[state] ?? ""}` },
        h("strong", {}, name), h("span", { class: "badge" }, state),
        h("p", { class: "muted" }, facts),
        last_error && h("p", { class: "error" }, last_error),
        note && note !== last_error && h("p", {}, `Note: ${note}`));
    render(byId("sources"), sources.map((source) => card(source,
      `${source.kind}, ${source.state} for ${ago(source.since)}. ${count(source.ticks)} ticks` +
      `${source.last_tick ? `, the last ${ago(source.last_tick)} ago` : ""}${source.passed_over ? `; ${count(source.passed_over)} passed over` : ""}.`)));
    render(byId("targets"), targets.map((target) => card(target, `${target.kind}. ${count(target.delivered)} delivered, ${count(target.waiting)} waiting.${target.set_aside ? ` ${count(target.set_aside)} refused and set aside; streamstep resend tries them again.` : ""}`)));
    byId("targets-none").hidden = targets.length > 0;
  },
};

const VIEWS = { now, symbol, history: past, health };
let showing = "now", busy = false, again = false, timer;

function showPulse(status) {
  const failing = status ? [...status.sources, ...status.targets].filter(({ state }) => state === "down" || state === "failing") : [];
  const words = failing.length > 1 ? `${failing.length} parts are down` : failing.length ? `A ${status.sources.includes(failing[0]) ? "source is down" : "target is failing"}` : "Live";
  const ended = status?.sources.every(({ state }) => state === "ended") && !failing.length;
  say("pulse", ended ? "Input ended" : status ? words : "No connection");
  byId("pulse").className = `badge ${ended ? "" : status && !failing.length ? "good" : "bad"}`;
  document.body.classList.toggle("stale", !status);
  document.title = `${status?.open ? `(${status.open}) ` : ""}${showing === "symbol" ? `${symbol.name} · ` : ""}streamstep`;
}

async function refresh() {
  if (busy) return void (again = true);
  clearTimeout(timer);
  busy = true;
  try {
    const status = await ask("status");
    await VIEWS[showing].update(status);
    showPulse(status);
  } catch (error) {
    cached = {};
    showPulse(null);
    console.warn(error);
  }
  timer = setTimeout(refresh, again ? 0 : document.hidden ? 10 * EVERY : EVERY);
  busy = again = false;
}

function route(event) {
  const [path, query] = location.hash.slice(2).split("?");
  showing = Object.hasOwn(VIEWS, path) ? path : "now";
  for (const name of Object.keys(VIEWS)) byId(name).hidden = name !== showing;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.dataset.view === showing ? "page" : null;
  VIEWS[showing].enter?.(new URLSearchParams(query));
  if (event) {
    scrollTo(0, 0);
    byId(showing).querySelector("h1").focus({ preventScroll: true });
  }
  refresh();
}

const on = (id, type, change) => byId(id).addEventListener(type, () => { change(); refresh(); });
for (const id of ["search", "state"]) on(id, "input", () => (now.offset = 0));
for (const id of ["history-search", "kind", "only-open"]) on(id, "input", () => (past.starts = []));
on("symbols-back", "click", () => (now.offset = Math.max(0, now.offset - ROWS)));
on("symbols-on", "click", () => (now.offset += ROWS));
on("newer", "click", () => past.starts.pop());
on("older", "click", () => past.starts.push(past.next));
addEventListener("keydown", (event) => {
  const search = byId(showing).querySelector("input[type=search]");
  if (event.key === "/" && search && event.target !== search) {
    event.preventDefault();
    search.focus();
  }
});
addEventListener("hashchange", route);
document.addEventListener("visibilitychange", refresh);
route();
