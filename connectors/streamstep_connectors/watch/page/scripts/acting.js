// Acknowledging, muting and setting limits. A refusal is shown, and nothing is taken for done until it is.

import { button, byId, field, h, show, showIfAny } from "./dom.js";
import { redraw } from "./places.js";
import { post, Refusal, remove } from "./server.js";
import { timeText } from "./words.js";

/** @param {() => Promise<unknown>} change @param {string} faultId of the element that tells of a fault */
export async function attempt(change, faultId = "fault") {
  try {
    await change();
    showIfAny(faultId);
    return true;
  } catch (error) {
    showIfAny(
      faultId,
      error instanceof Refusal ? error.message : "There was no answer, so that may not have been done.",
    );
    return false;
  } finally {
    redraw();
  }
}

/** @param {string} verb @param {string} subject @param {(note: string) => Promise<unknown>} change */
function askForNote(verb, subject, change) {
  const dialog = /** @type {HTMLDialogElement} */ (byId("dialog"));
  show("dialog-title", `${verb} ${subject}`);
  show("dialog-confirm", verb);
  showIfAny("dialog-fault");
  byId("duration-label").hidden = verb !== "Mute";
  field("note").value = "";
  byId("dialog-cancel").onclick = () => dialog.close();
  byId("dialog-form").onsubmit = async (event) => {
    event.preventDefault();
    if (await attempt(() => change(field("note").value), "dialog-fault")) dialog.close();
  };
  dialog.showModal();
}

/** Who has seen it, or else a button to say so. @param {Card} episode @param {Status} status */
export function acknowledgement({ id, symbol, kind, open, acknowledged, note }, status) {
  if (acknowledged)
    return h("p", { class: "seen" }, `✓ Acknowledged ${timeText(acknowledged)}${note ? `: ${note}` : ""}`);
  const ask = () => askForNote("Acknowledge", symbol, (note) => post("acknowledgements", { episode: id, note }));
  return status.can_change && kind && open && button("Acknowledge", ask, symbol);
}

/** @param {string} name @param {Status} status */
export function muteButton(name, status) {
  if (!status.can_change) return null;
  if (status.mutes.some(({ subject }) => subject === name)) {
    return button("Unmute", () => attempt(() => remove("mutes", name)), name);
  }
  const ask = () =>
    askForNote("Mute", name, (note) => post("mutes", { name, duration: field("duration").value, note }));
  return button("Mute", ask, name);
}

/** Its own mute, or else its group's. @param {Quote} quote @param {Status} status */
export const muteOf = ({ symbol, group }, { mutes }) =>
  mutes.find(({ subject }) => subject === symbol) ?? mutes.find(({ subject }) => subject === group);

/** @param {Action} mute */
export const muteText = ({ until = "", note }) => `muted until ${timeText(until)}${note ? `: ${note}` : ""}`;
