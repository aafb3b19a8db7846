// The first view: what is moving, what is muted, and all the symbols.

import { acknowledgement, muteButton, muteOf, muteText } from "./acting.js";
import { byId, field, h, show, showIfAny } from "./dom.js";
import { amend, linkOf, linkTo, tie } from "./places.js";
import { ask, askSymbols } from "./server.js";
import { count, counted, priceText, tickTime, todayText } from "./words.js";

const ROWS = 50;

/** @param {number[]} prices */
function sparkline(prices) {
  const [low, high] = [Math.min(...prices), Math.max(...prices)];
  const points = prices.map((price, k) => {
    const height = high > low ? (price - low) / (high - low) : 0.5;
    return `${((100 * k) / Math.max(1, prices.length - 1)).toFixed(1)},${(20 - 20 * height).toFixed(1)}`;
  });
  const box = { class: "spark", viewBox: "0 0 100 20", preserveAspectRatio: "none", "aria-hidden": "true" };
  return h("svg", box, h("polyline", { points: points.join(" ") }));
}

/** The figure that a card leads with, and the line under it. @param {Card} card */
function wordsOf({ kind, tone, cells = {}, now, price, back_from, members, n_members = 0, group }) {
  const { before, after, change } = cells;
  const told = `last told as ${change}`;
  if (tone === "unconfirmed")
    return [now, members ? "Unconfirmed, in several members" : `Unconfirmed jump to ${price}`];
  if (kind === "outage") return ["outage", "The source is down"];
  if (kind === "silence") return ["silent", `No new price since ${before}`];
  if (kind === "limit") return [now ?? change, `Passed its ${cells.kind}. ${price ? `Now ${price}` : `Then ${after}`}`];
  if (kind === "own") return [change, `Against the rest of ${group}. Now ${price}, ${now} in all`];
  if (back_from) return [now ?? change, `The way back from ${back_from}${price && !members ? `, to ${price}` : ""}`];
  if (members) return [now ?? change, `Common to ${counted(n_members, "member")}, ${told}`];
  return [now ?? change, now ? `${kind} from ${before}, now ${price}; ${told}` : `${cells.kind}, ${before} → ${after}`];
}

/** @param {Card} card @param {Status} status */
function cardOf(card, status) {
  const [figure, words] = wordsOf(card);
  const { members = [], n_members = 0 } = card;
  const listed = members.map(({ symbol, now }) => h("li", {}, h("a", { href: linkTo(symbol) }, symbol), ` ${now}`));
  const others = n_members > members.length && h("li", {}, `and ${count(n_members - members.length)} more`);
  return h(
    "article",
    { key: card.id, class: `card ${card.tone}` },
    h("a", { class: "name", href: linkOf(card) }, card.symbol),
    h("span", { class: "change" }, `${card.back_from ? "↩" : card.sign} ${figure}`),
    h("p", {}, words),
    members.length && h("ul", { class: "members" }, listed, others),
    card.cells && h("p", { class: "muted" }, `since ${card.cells.began}${card.held_back ? "; not sent: muted" : ""}`),
    h(
      "div",
      { class: "actions" },
      acknowledgement(card, status),
      card.kind !== "outage" && muteButton(card.symbol, status),
    ),
  );
}

/** @param {Quote} quote @param {Status} status */
function rowOf(quote, status) {
  const { symbol, state, change } = quote;
  const isMuted = muteOf(quote, status);
  return h(
    "tr",
    { key: symbol, class: state.split(" ")[0] },
    h("td", {}, h("a", { href: linkTo(symbol) }, symbol), isMuted && h("small", { class: "muted" }, " muted")),
    h("td", { class: "number" }, priceText(quote.price, quote.decimals)),
    h("td", { class: `number today ${change ? (change > 0 ? "up" : "down") : "level"}` }, todayText(quote)),
    h("td", { class: "wide" }, sparkline(quote.sparkline)),
    h("td", {}, h("span", { class: "badge" }, state)),
    h("td", { class: "wide muted" }, tickTime(quote.time)),
    h("td", { class: "number wide muted" }, count(quote.ticks)),
  );
}

/** @param {Status} status @param {Card[]} cards @param {number} n of symbols */
function showOpen(status, cards, n) {
  const nTold = cards.filter(({ kind }) => kind).length;
  const isUp = status.sources.some(({ state }) => state === "up" || state === "ended");
  const calm = isUp ? "Nothing is moving out of the ordinary." : "No source is up, so nothing is known of the present.";
  const none = status.reading ? "History is still being read." : n ? calm : "Waiting for the first ticks.";
  show("open-count", nTold && count(Math.max(status.open, nTold)));
  show(
    "open",
    cards.map((card) => cardOf(card, status)),
  );
  showIfAny("open-none", !cards.length && none);
  byId("open-more").hidden = status.open <= nTold;
  /** @param {Action} mute */
  const muted = (mute) =>
    h(
      "li",
      { key: mute.subject },
      h("span", {}, h("a", { href: linkTo(mute.subject) }, mute.subject), ` is ${muteText(mute)}`),
      muteButton(mute.subject, status),
    );
  showIfAny("mutes", status.mutes.map(muted));
}

/** @type {View} */
export const now = {
  enter: tie({ q: "search", state: "state", order: "order" }),

  async update(status, query, isCurrent) {
    const page = Math.max(0, Math.floor(Number(query.get("page"))) || 0);
    const order = query.get("order") || "state";
    const wanted = {
      q: query.get("q"),
      state: query.get("state"),
      order,
      sparklines: 1,
      offset: page * ROWS,
      limit: ROWS,
    };
    const [cards, { quotes, total }] = await Promise.all([ask("cards"), askSymbols(wanted)]);
    if (!isCurrent()) return;
    if (page && !quotes.length && !status.reading) amend({ page: "" });
    const all = Object.values(status.symbols).reduce((a, b) => a + b);
    showOpen(status, cards, all);
    show("symbol-count", total === all ? count(all) : `${count(total)} of ${count(all)}`);
    show(
      "symbols",
      quotes.map((quote) => rowOf(quote, status)),
    );
    showIfAny(
      "symbols-none",
      !quotes.length && (all ? "No symbol matches." : "None yet. Health shows how the sources are doing."),
    );
    show("symbol-range", `${count(page * ROWS + 1)} to ${count(page * ROWS + quotes.length)}`);
    byId("symbol-pages").hidden = total <= ROWS;
    Object.assign(field("symbols-back"), {
      disabled: !page,
      onclick: () => amend({ page: page > 1 ? `${page - 1}` : "" }),
    });
    Object.assign(field("symbols-on"), {
      disabled: (page + 1) * ROWS >= total,
      onclick: () => amend({ page: `${page + 1}` }),
    });
    byId("today").ariaSort = { rise: "descending", fall: "ascending" }[order] ?? null;
    byId("by-today").onclick = () => {
      field("order").value = order === "rise" ? "fall" : "rise";
      amend({ order: field("order").value, page: "" });
    };
  },
};
