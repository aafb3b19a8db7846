// The badge, the title and the banners, which say whether the page can be believed.

import { byId, show, showIfAny } from "./dom.js";
import { timeText } from "./words.js";

/** @type {number | null} The server's time at its last answer. */
let lastHeard = null;

/** @param {Status} status @returns {[string, string]} its words and its tone */
function pulseOf({ sources, targets, reading, config }) {
  const nDown = sources.filter(({ state }) => state === "down").length;
  const nFailing = targets.filter(({ state }) => state === "failing").length;
  if (nDown + nFailing > 1) return [`${nDown + nFailing} parts are down`, "bad"];
  if (nDown + nFailing) return [nDown ? "A source is down" : "A target is failing", "bad"];
  if (config.error) return ["The config is spoilt", "bad"];
  if (reading) return ["Reading history", "waiting"];
  if (sources.some(({ state }) => state === "starting")) return ["Connecting", "waiting"];
  return sources.every(({ state }) => state === "ended") ? ["Input ended", ""] : ["Live", "good"];
}

/** @param {Status | null} status null if there was no answer @param {string} subject of the view */
export function showPulse(status, subject) {
  const [words, tone] = status ? pulseOf(status) : ["No connection", "bad"];
  lastHeard = status?.time ?? lastHeard;
  show("pulse", words);
  byId("pulse").className = `badge ${tone}`;
  document.body.classList.toggle("stale", !status);
  const since = lastHeard ? ` since ${timeText(lastHeard)}. What is below is from then` : "";
  showIfAny("lost", !status && `There has been no connection to streamstep${since}.`);
  if (status) {
    const { error, error_time = 0 } = status.config;
    showIfAny(
      "spoilt",
      error && `The config was not taken at ${timeText(error_time)}, so all stays as it was. ${error}`,
    );
  }
  const warning = tone === "good" ? "" : `${tone === "bad" ? "⚠ " : ""}${words} · `;
  document.title = `${warning}${status?.open ? `(${status.open}) ` : ""}${subject && `${subject} · `}streamstep`;
}
