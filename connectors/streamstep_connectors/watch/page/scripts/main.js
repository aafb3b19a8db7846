// Asks the server twice a second, and brings the view that is showing up to date.

import { byId, showIfAny } from "./dom.js";
import { health } from "./health.js";
import { history as past } from "./history.js";
import { announce } from "./notices.js";
import { now } from "./now.js";
import { here } from "./places.js";
import { showPulse } from "./pulse.js";
import { ask, Refusal } from "./server.js";
import { symbol } from "./symbol.js";

const [EVERY, EVERY_WHEN_HIDDEN] = [400, 2000]; // milliseconds
/** @type {Record<string, View>} */
const VIEWS = { now, symbol, history: past, health };

let [isBusy, isDue, timer] = [false, false, 0];
/** @type {number | null} How far down to go, once the view has been drawn. */
let scrollDue = null;

const showing = () => (Object.hasOwn(VIEWS, here().path) ? here().path : "now");

/** @param {Status} status */
async function draw(status) {
  const hash = location.hash;
  try {
    await VIEWS[showing()].update(status, here().query, () => hash === location.hash);
    showIfAny("refused");
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    showIfAny("refused", `This view cannot be brought up to date: ${error.message}`);
  }
  if (scrollDue !== null && hash === location.hash) {
    scrollTo(0, scrollDue);
    scrollDue = null;
  }
}

async function refresh() {
  isDue = isBusy;
  if (isBusy) return;
  clearTimeout(timer);
  isBusy = true;
  const subject = () => (showing() === "symbol" && here().query.get("name")) || "";
  try {
    /** @type {Status} */
    const status = await ask("status");
    await draw(status);
    showPulse(status, subject());
    await announce(status).catch(console.warn);
  } catch (error) {
    showPulse(null, subject());
    console.warn(error);
  }
  timer = setTimeout(refresh, isDue ? 0 : document.hidden ? EVERY_WHEN_HIDDEN : EVERY);
  isBusy = false;
}

function route() {
  const name = showing();
  scrollDue = history.state?.scrollY ?? 0;
  for (const other of Object.keys(VIEWS)) byId(other).hidden = other !== name;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("data-view") === name ? "page" : null;
  }
  showIfAny("fault");
  VIEWS[name].enter?.(here().query);
  refresh();
}

/** The entry that is being left keeps its place in the list. */
const keepPlace = () => history.replaceState({ scrollY }, "");

history.scrollRestoration = "manual";
addEventListener("click", keepPlace, true);
addEventListener("beforeunload", keepPlace);
addEventListener("hashchange", () => {
  route();
  byId(showing()).querySelector("h1")?.focus({ preventScroll: true });
});
addEventListener("keydown", (event) => {
  const search = byId(showing()).querySelector("input[type=search]");
  if (event.key === "/" && search instanceof HTMLElement && !(event.target instanceof HTMLInputElement)) {
    event.preventDefault();
    search.focus();
  }
});
addEventListener("redraw", refresh);
document.addEventListener("visibilitychange", refresh);
route();
