// All episodes, newest first. The parameter `page` lists the episodes after which each page has begun.

import { byId, field, h, show } from "./dom.js";
import { amend, linkOf, tie } from "./places.js";
import { address, askStored } from "./server.js";

const ROWS = 50;

/** @param {Episode} episode */
function rowOf(episode) {
  const { began, detected, ended, kind, before, after, change, outcome } = episode.cells;
  return h(
    "tr",
    { key: episode.id, class: episode.tone },
    h("td", {}, h("a", { href: linkOf(episode) }, episode.symbol)),
    h("td", { class: "wide time" }, began),
    h("td", { class: "time" }, detected),
    h("td", { class: "wide time" }, ended),
    h("td", { class: "wide" }, kind),
    h("td", { class: "number wide" }, after ? `${before} → ${after}` : ""),
    h("td", { class: "number" }, h("span", { class: "change" }, `${episode.sign} ${change || episode.kind}`)),
    h(
      "td",
      {},
      outcome === "open" ? h("span", { class: "badge" }, outcome) : outcome,
      episode.held_back && h("small", { class: "remark" }, "not sent: muted"),
      episode.acknowledged && h("small", { class: "remark" }, `✓ ${episode.note || "acknowledged"}`),
    ),
  );
}

/** @type {View} */
export const history = {
  enter: tie({
    q: "history-search",
    exact: "exact",
    kind: "kind",
    from: "from",
    to: "to",
    open: "only-open",
    held_back: "only-held",
  }),

  async update(status, query, isCurrent) {
    const starts = query.get("page")?.match(/\d+/g) ?? [];
    const filters = Object.fromEntries(
      ["kind", "from", "to", "open", "held_back"].map((name) => [name, query.get(name)]),
    );
    filters[query.has("exact") ? "symbol" : "q"] = query.get("q")?.trim() || null;
    /** @type {Episode[]} */
    const episodes = await askStored(status, "episodes", { ...filters, before: starts.at(-1), limit: ROWS + 1 });
    if (!isCurrent()) return;
    show("episodes", episodes.slice(0, ROWS).map(rowOf));
    byId("export").setAttribute("href", address("episodes.csv", filters));
    byId("episodes-none").hidden = episodes.length > 0;
    const [newer, older] = [starts.slice(0, -1), [...starts, episodes[ROWS - 1]?.seq]];
    Object.assign(field("newer"), { disabled: !starts.length, onclick: () => amend({ page: newer.join("-") }) });
    Object.assign(field("older"), {
      disabled: episodes.length <= ROWS,
      onclick: () => amend({ page: older.join("-") }),
    });
  },
};
