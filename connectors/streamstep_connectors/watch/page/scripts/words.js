// Numbers and times as text. All times are in UTC, and say so.

/** @param {number} number */
export const count = (number) => number.toLocaleString("en");

/** @param {number} number @param {string} noun */
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** @param {number} price @param {number | null} decimals */
export const priceText = (price, decimals) =>
  price.toLocaleString(
    "en",
    decimals === null
      ? { maximumSignificantDigits: 7 }
      : { minimumFractionDigits: decimals, maximumFractionDigits: decimals },
  );

/** @param {Quote} quote */
export function todayText({ change, change_percent: percent }) {
  if (change === null) return "";
  const digits =
    percent === null ? { maximumSignificantDigits: 4 } : { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  return (
    (percent ?? change).toLocaleString("en", { signDisplay: "exceptZero", ...digits }) + (percent === null ? "" : "%")
  );
}

/** @param {string | number} time in ISO 8601, or in seconds since 1970 */
export function timeText(time) {
  const iso = typeof time === "number" ? new Date(time * 1000).toISOString() : time;
  return `${iso.slice(0, 19).replace("T", " ")} UTC`;
}

/** That of a tick. One at midnight is a daily price's, and so a date. @param {string | null} time */
export const tickTime = (time) => (time ? timeText(time).replace(" 00:00:00 UTC", "") : "");

/** @param {number} seconds */
export function span(seconds) {
  const units = Object.entries({ d: 86400, h: 3600, min: 60 });
  const [unit, size] = units.find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${Math.floor(Math.max(0, seconds) / size)} ${unit}`;
}
