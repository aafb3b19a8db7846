// Bringing the page up to date from descriptions of it. Text only ever goes in as text.

/**
 * @typedef {{ key?: string, onclick?: () => void, [name: string]: unknown }} Attributes
 * @typedef {{ tag: string, attributes: Attributes, children: (Description | string)[] }} Description
 * @typedef {Description | string | false | null | undefined | 0} Child One that is false is left out.
 */

/** @type {WeakMap<Node, string>} */
const keys = new WeakMap();

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** An input or a select. @param {string} id */
export const field = (id) => /** @type {HTMLInputElement} */ (byId(id));

/** @param {string} tag @param {Attributes} attributes @param {(Child | Child[])[]} children @returns {Description} */
export const h = (tag, attributes, ...children) => ({
  tag,
  attributes,
  children: children.flat().flatMap((child) => child || []),
});

/** @param {string} label @param {() => void} onclick */
export const button = (label, onclick, about = "") =>
  h("button", { onclick, type: "button", ...(about && { "aria-label": `${label} ${about}` }) }, label);

/** Fill the element with this id. @param {string} id @param {(Child | Child[])[]} children */
export function show(id, ...children) {
  render(byId(id), h("", {}, ...children).children);
}

/** Fill it, and hide it while it is empty. @param {string} id @param {(Child | Child[])[]} children */
export function showIfAny(id, ...children) {
  show(id, ...children);
  byId(id).hidden = !byId(id).hasChildNodes();
}

/**
 * Changes only what differs, and keeps the elements that have a key, so that focus and selection stay.
 * @param {Element} parent @param {(Description | string)[]} children
 */
function render(parent, children) {
  const wanted = new Set(children.map((child) => typeof child !== "string" && child.attributes.key));
  const keyed = new Map([...parent.children].filter((node) => keys.has(node)).map((node) => [keys.get(node), node]));
  for (const [key, node] of keyed) if (!wanted.has(key)) node.remove();
  const focused = /** @type {HTMLElement | null} */ (document.activeElement);
  children.forEach((child, place) => {
    const present = parent.childNodes[place] ?? null;
    if (typeof child === "string") {
      if (!(present instanceof Text)) parent.insertBefore(new Text(child), present);
      else if (present.data !== child) present.data = child;
      return;
    }
    const { key, onclick, ...attributes } = child.attributes;
    const fits = present instanceof Element && present.localName === child.tag && !keys.has(present);
    const node = (key ? keyed.get(key) : fits && present) || create(child.tag);
    if (key) keys.set(node, key);
    Object.assign(node, { onclick });
    for (const name of node.getAttributeNames()) if (!(name in attributes)) node.removeAttribute(name);
    for (const [name, value] of Object.entries(attributes)) {
      if (node.getAttribute(name) !== value) node.setAttribute(name, String(value));
    }
    if (node !== present) parent.insertBefore(node, present);
    render(node, child.children);
  });
  while (parent.childNodes.length > children.length) parent.lastChild?.remove();
  if (focused !== document.activeElement && focused?.isConnected) focused.focus({ preventScroll: true });
}

/** @param {string} tag */
function create(tag) {
  const isDrawn = tag === "svg" || tag === "polyline";
  return isDrawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
}
