// One symbol's or group's view: its chart, its limits, and the story of its episodes.

import { PriceChart } from "../../../display/chart.js";
import { acknowledgement, attempt, muteButton, muteOf, muteText } from "./acting.js";
import { button, byId, field, h, show, showIfAny } from "./dom.js";
import { linkTo, redraw } from "./places.js";
import { address, ask, askStored, post, Refusal, remove } from "./server.js";
import { counted, priceText, tickTime, timeText, todayText } from "./words.js";

/**
 * @typedef {Omit<import("../../../display/traces.js").Series, "limits"> & Quote &
 *   { limits?: Limit[], members?: number, strays?: number[] }} Shown
 */

const MOST_TOLD = 200;
const chart = new PriceChart(byId("chart"), redraw);
/** @type {Promise<unknown> | null} */
let library = null;
/** @type {string | null} The episode that the address asks for, until it has been shown. */
let wanted = null;

/** The library is large, so it is fetched only when a chart is first wanted. */
function loadLibrary() {
  library ??= new Promise((onload, fail) => {
    const onerror = () => {
      library = null;
      fail(new Error("no chart library"));
    };
    document.head.append(Object.assign(document.createElement("script"), { src: "plotly.js", onload, onerror }));
  });
  return library;
}

/** @param {Shown} shown @param {Status} status */
function factsOf(shown, status) {
  const mute = muteOf(shown, status);
  const last = shown.time ? `, the last at ${tickTime(shown.time)}` : "";
  const { members, unit, bad = [], strays = [] } = shown;
  const facts = [
    members === undefined ? `${counted(shown.ticks, "tick")}${last}.` : `${counted(members, "member")}.`,
    shown.change != null && `${todayText(shown)} today.`,
    unit && `The chart has changes in ${unit}, and the thick line is their mean.`,
    shown.time && shown.span && !shown.timed && "Its ticks share their times, so the chart counts them instead.",
    bad.length && `${counted(bad.length, "bad tick")} marked with a cross.`,
    strays.length &&
      `${counted(strays.length, "tick")} left off the chart for a wrong time, such as ${timeText(strays[0] / 1000)}.`,
    mute && `${mute.subject === shown.symbol ? "It" : `Its group ${mute.subject}`} is ${muteText(mute)}.`,
  ];
  return facts.filter(Boolean).join(" ");
}

/** @param {Shown} shown @param {Status} status */
function showLimits({ symbol, decimals, price, limits }, status) {
  /** @param {Limit} limit */
  const item = ({ name, rule, above, below, from_page }) => {
    const words = from_page
      ? `${above === null ? `Below ${below}` : `Above ${above}`}, set here`
      : `${name}: when ${rule}`;
    const removal =
      from_page && status.can_change && button("Remove", () => attempt(() => remove("limits", name)), words);
    return h("li", { key: name }, h("span", {}, words), removal);
  };
  showIfAny("limits", limits?.map(item));
  byId("limit-form").hidden = !(limits && status.can_change);
  byId("limits-title").hidden = byId("limits").hidden && byId("limit-form").hidden;
  chart.onPick = (level) => {
    field("level").value = decimals === null ? String(Number(level.toPrecision(6))) : level.toFixed(decimals);
    field("side").value = level > price ? "above" : "below";
  };
  byId("limit-form").onsubmit = async (event) => {
    event.preventDefault();
    const limit = { symbol, [field("side").value]: field("level").valueAsNumber };
    if (await attempt(() => post("limits", limit))) field("level").value = "";
  };
}

/** @param {Episode} episode @param {Shown | null} shown @param {Status} status */
function storyOf(episode, shown, status) {
  const { began, detected, ended, outcome, change } = episode.cells;
  const drawn = shown?.episodes?.find(({ id }) => id === episode.id);
  const times = `Began ${began} · reported ${detected} · ${ended ? `ended ${ended} (${outcome})` : outcome}`;
  const showIt = () => {
    if (drawn) chart.showEpisode(drawn);
    byId("symbol-name").scrollIntoView({ block: "nearest" });
  };
  return h(
    "li",
    { key: episode.id, class: episode.tone },
    h("span", { class: "change" }, `${episode.sign} ${change || episode.kind}`),
    h(
      "div",
      {},
      h("p", {}, episode.sentence),
      h("p", { class: "muted" }, times + (episode.held_back ? " · not sent: muted" : "")),
      h("p", { class: "muted" }, episode.reason),
      acknowledgement(episode, status),
    ),
    drawn && button("Show", showIt, `the episode of ${began}`),
  );
}

function clear() {
  for (const id of ["symbol-price", "symbol-facts", "symbol-actions"]) show(id);
  for (const id of ["symbol-state", "symbol-key", "limits"]) showIfAny(id);
  for (const id of ["chart-panel", "limit-form", "limits-title"]) byId(id).hidden = true;
}

/** @type {View} */
export const symbol = {
  enter(query) {
    const name = query.get("name") ?? "";
    [wanted, chart.view, field("level").value] = [query.get("episode"), null, ""];
    clear();
    show("symbol-name", name);
    for (const id of ["story", "story-none"]) showIfAny(id);
    byId("symbol-export").setAttribute("href", address("episodes.csv", { symbol: name }));
    byId("symbol-history").setAttribute("href", `#/history?${new URLSearchParams({ q: name, exact: "1" })}`);
  },

  async update(status, query, isCurrent) {
    const [name, [from, to]] = [query.get("name") ?? "", chart.view ?? []];
    /** @param {unknown} error */
    const ifUnknown = (error) =>
      error instanceof Refusal && error.status === 404 ? error.message : Promise.reject(error);
    /** @type {[Shown | string, Episode[], unknown]} */
    const [found, episodes] = await Promise.all([
      ask("series", { symbol: name, from, to }).catch(ifUnknown),
      name ? askStored(status, "episodes", { symbol: name, limit: MOST_TOLD }) : [],
      loadLibrary(),
    ]);
    if (!isCurrent()) return;
    const shown = typeof found === "string" ? null : found;
    const isKnown = shown && !status.reading && shown.state !== "warming up";
    showIfAny(
      "story",
      episodes.map((episode) => storyOf(episode, shown, status)),
    );
    showIfAny(
      "story-none",
      shown && !episodes.length && (isKnown ? "It has had no episode." : "It has had no episode so far."),
    );
    if (!shown) {
      clear();
      return show("symbol-facts", String(found));
    }
    byId("symbol-state").className = `badge ${shown.state.split(" ")[0]}`;
    showIfAny("symbol-state", shown.state);
    show("symbol-price", shown.members === undefined && priceText(shown.price, shown.decimals));
    show("symbol-facts", factsOf(shown, status));
    show("symbol-actions", muteButton(name, status));
    const key = shown.lines?.map(({ symbol }, k) =>
      h("a", { href: linkTo(symbol), style: `color: var(--member-${k})` }, `■ ${symbol}`),
    );
    showIfAny("symbol-key", key);
    showLimits(shown, status);
    byId("chart-panel").hidden = !shown.span;
    if (!shown.span) return;
    await chart.draw(shown);
    const episode = shown.episodes.find(({ id }) => id === wanted);
    wanted = null;
    if (episode) chart.showEpisode(episode);
  },
};
