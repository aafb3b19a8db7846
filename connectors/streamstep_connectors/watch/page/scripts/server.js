// Asking the server, and telling it.

const TIMEOUT = 8000; // milliseconds

/** The server has answered, but not as asked. */
export class Refusal extends Error {
  /** @param {number} status @param {string} words */
  constructor(status, words) {
    super(words);
    this.status = status;
  }
}

/** @typedef {Record<string, string | number | null | undefined>} Query */

/** @param {string} path @param {Query} query */
export function address(path, query = {}) {
  const given = Object.entries(query).flatMap(([name, value]) => (value == null ? [] : [[name, String(value)]]));
  // From the origin, since a name and a password in the page's own address would make fetch refuse.
  return new URL(`api/${path}?${new URLSearchParams(given)}`, location.origin + location.pathname).href;
}

/** @param {string} url @param {RequestInit} options */
async function request(url, options = {}) {
  const reply = await fetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT) });
  if (!reply.ok) throw new Refusal(reply.status, await reply.text());
  return reply;
}

/** @param {string} path @param {Query} query */
export const ask = async (path, query = {}) => (await request(address(path, query))).json();

/** @param {Query} query @returns {Promise<{ quotes: Quote[], total: number }>} */
export async function askSymbols(query) {
  const reply = await request(address("symbols", query));
  return { quotes: await reply.json(), total: Number(reply.headers.get("X-Total-Count")) };
}

let cached = { key: "", content: null };

/**
 * For what changes only with the server's version.
 * @param {Status} status @param {string} path @param {Query} query @returns {Promise<any>}
 */
export async function askStored(status, path, query) {
  const key = JSON.stringify([status.version, path, query]);
  if (cached.key !== key) cached = { key, content: await ask(path, query) };
  return cached.content;
}

/** @param {string} path @param {object} body */
export const post = (path, body) =>
  request(address(path), {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });

/** @param {string} path @param {string} name */
export const remove = (path, name) => request(address(path, { name }), { method: "DELETE" });
