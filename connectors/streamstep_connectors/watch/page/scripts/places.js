// The address holds all that a view shows, so that Back, a reload and a link bring it again.

import { field } from "./dom.js";

export function here() {
  const [, path = "", query = ""] = location.hash.match(/^#\/([^?]*)\??(.*)/) ?? [];
  return { path, query: new URLSearchParams(query) };
}

/** @param {string} name @param {string} episode */
export const linkTo = (name, episode = "") => `#/symbol?${new URLSearchParams({ name, ...(episode && { episode }) })}`;

/** @param {Pick<Card, "id" | "symbol" | "kind">} episode */
export const linkOf = ({ id, symbol, kind }) => (kind === "outage" ? "#/health" : linkTo(symbol, kind && id));

/** Have the view drawn again at once. */
export const redraw = () => dispatchEvent(new Event("redraw"));

/** Change some parameters, without a new entry in the history. @param {Record<string, string>} changes */
export function amend(changes) {
  const { path, query } = here();
  for (const [name, value] of Object.entries(changes)) {
    if (value) query.set(name, value);
    else query.delete(name);
  }
  history.replaceState(history.state, "", `#/${path}${query.size ? `?${query}` : ""}`);
  redraw();
}

/**
 * Tie fields to parameters. A change of any goes back to the first page.
 * @param {Record<string, string>} ids of the fields, by parameter
 * @returns {(query: URLSearchParams) => void} which fills the fields
 */
export function tie(ids) {
  const fields = Object.entries(ids).map(([name, id]) => ({ name, input: field(id) }));
  for (const { name, input } of fields) {
    const value = () => (input.type === "checkbox" ? (input.checked ? "1" : "") : input.value);
    input.addEventListener("input", () => amend({ [name]: value(), page: "" }));
  }
  return (query) => {
    for (const { name, input } of fields) {
      if (input.type === "checkbox") input.checked = query.has(name);
      else input.value = query.get(name) ?? "";
    }
  };
}
