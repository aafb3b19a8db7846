// Having the browser notify and sound, if asked. That choice is kept by this browser alone.

import { byId, showIfAny } from "./dom.js";
import { linkTo } from "./places.js";
import { ask } from "./server.js";
import { count } from "./words.js";

const MOST_APART = 3; // alerts that come together, and get a notification each
const PITCH = 880; // hertz
const LENGTH = 0.4; // seconds

/** @type {number | null} The latest alert that has been heard of. */
let latest = null;
let version = "";
/** @type {AudioContext | undefined} */
let audio;

const mayNotify = () => "Notification" in window && Notification.permission === "granted";
/** @param {"notify" | "sound"} name */
const isOn = (name) => localStorage.getItem(name) === "on" && (name === "sound" || mayNotify());

function sound() {
  audio ??= new AudioContext();
  // A browser lets a page sound only once it has been clicked, and a reload undoes that.
  showIfAny(
    "fault",
    audio.state === "suspended" &&
      !navigator.userActivation?.hasBeenActive &&
      "Click anywhere, so that the page may sound.",
  );
  audio.resume();
  const [tone, volume] = [new OscillatorNode(audio, { frequency: PITCH }), new GainNode(audio, { gain: 0.3 })];
  volume.gain.setTargetAtTime(0, audio.currentTime, LENGTH / 4);
  tone.connect(volume).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + LENGTH);
}

/** @param {{ id: string, symbol: string, text: string }[]} news */
function notify(news) {
  const more = news.length > MOST_APART ? ` And ${count(news.length - 1)} more.` : "";
  for (const { id, symbol, text } of more ? news.slice(0, 1) : news) {
    new Notification(symbol, { body: `${text}.${more}`, tag: id }).onclick = () => {
      focus();
      location.hash = more ? "#/" : linkTo(symbol, id);
    };
  }
}

/** Tell of the alerts that have come since the last look. @param {Status} status */
export async function announce(status) {
  if (!isOn("notify") && !isOn("sound")) latest = null;
  else if (latest === null || version !== status.version) {
    const found = await ask("news", { after: latest });
    [latest, version] = [found.latest, status.version];
    if (found.news.length && isOn("sound")) sound();
    if (isOn("notify")) notify(found.news);
  }
}

for (const name of /** @type {const} */ (["notify", "sound"])) {
  byId(name).ariaPressed = String(isOn(name));
  byId(name).onclick = async () => {
    const isWanted = !isOn(name);
    localStorage.setItem(name, isWanted ? "on" : "off");
    if (isWanted && name === "sound") sound();
    else if (isWanted && "Notification" in window) await Notification.requestPermission();
    const refusal =
      "The browser does not allow notifications. It does so only if you let it, on localhost or by HTTPS.";
    showIfAny("fault", isWanted && !isOn(name) && refusal);
    byId(name).ariaPressed = String(isOn(name));
  };
}
