// How the sources and the targets are doing, and what people have done.

import { muteText } from "./acting.js";
import { byId, h, show, showIfAny } from "./dom.js";
import { linkTo } from "./places.js";
import { askStored } from "./server.js";
import { count, counted, span, timeText } from "./words.js";

/** @type {Record<string, string>} */
const TONES = { up: "good", down: "bad", failing: "bad", starting: "waiting", "reading history": "waiting" };

/** @param {Part} part @param {string} state @param {number} now @param {string} facts @param {(string | 0)[]} remarks */
function cardOf({ name, last_error, error_time, next_try }, state, now, facts, remarks) {
  const next = next_try ? (next_try > now ? ` Next try in ${span(next_try - now + 1)}.` : " Trying again now.") : "";
  return h(
    "article",
    { key: name, class: `card ${TONES[state] ?? ""}` },
    h("strong", {}, name),
    h("span", { class: "badge" }, state),
    h("p", { class: "muted" }, facts),
    last_error && h("p", { class: "error" }, last_error),
    last_error && error_time && h("p", { class: "muted" }, `That was at ${timeText(error_time)}.${next}`),
    remarks.map((remark) => remark && h("p", {}, remark)),
  );
}

/** @param {Source} source @param {number} now */
function sourceCard(source, now) {
  const { kind, since, ticks, last_tick, passed_over, note, last_error } = source;
  const state = source.reading && source.state === "up" ? "reading history" : source.state;
  const last = last_tick ? `, the last ${span(now - last_tick)} ago` : "";
  const passed = passed_over ? `; ${count(passed_over)} passed over` : "";
  const facts = `${kind}, ${source.state} for ${span(now - since)}. ${counted(ticks, "tick")}${last}${passed}.`;
  return cardOf(source, state, now, facts, [note && !last_error.includes(note) ? `Note: ${note}` : 0]);
}

/** @param {Target} target @param {number} now */
function targetCard(target, now) {
  const { kind, delivered, waiting, too_old, cooling_down, set_aside, refusal } = target;
  return cardOf(
    target,
    target.state,
    now,
    `${kind}. ${count(delivered)} delivered since the start, ${count(waiting)} waiting.`,
    [
      too_old && `${counted(too_old, "alert")} expired unsent, by max_age.`,
      cooling_down && `${counted(cooling_down, "alert")} dropped by its cooldown.`,
      set_aside &&
        `${count(set_aside)} refused${refusal && ` (${refusal})`} and set aside; streamstep resend tries them again.`,
    ],
  );
}

/** @param {Action} action */
function actionRow(action) {
  const { subject, symbol = subject, side, level, note } = action;
  const words = {
    acknowledge: `an episode was acknowledged${note ? `: ${note}` : ""}`,
    mute: muteText(action),
    unmute: "no longer muted",
    "set limit": `a limit was set, ${side} ${level}`,
    "remove limit": `a limit was removed, ${side} ${level}`,
    reload: "the changed config was taken",
  }[action.action];
  const link = linkTo(symbol, action.action === "acknowledge" ? subject : "");
  return h(
    "li",
    { key: `${action.seq}` },
    h("span", {}, action.action === "reload" ? subject : h("a", { href: link }, symbol), `: ${words}`),
    h("span", { class: "time" }, timeText(action.time)),
  );
}

/** @type {View} */
export const health = {
  async update(status, _, isCurrent) {
    /** @type {Action[]} */
    const actions = await askStored(status, "actions", { limit: 200 });
    if (!isCurrent()) return;
    show(
      "sources",
      status.sources.map((source) => sourceCard(source, status.time)),
    );
    show(
      "targets",
      status.targets.map((target) => targetCard(target, status.time)),
    );
    byId("targets-none").hidden = status.targets.length > 0;
    showIfAny("actions", actions.map(actionRow));
    const readOnly = " The page is read-only until the config has allow_changes = true in [watch].";
    showIfAny("actions-none", !actions.length && `Nothing has been changed.${status.can_change ? "" : readOnly}`);
  },
};
