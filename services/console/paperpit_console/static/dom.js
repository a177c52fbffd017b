// Builds and updates the page. A string only ever becomes a text node, so nothing needs escaping.

export const $ = (selector) => document.querySelector(selector);

function set(element, name, value) {
  // The content security policy forbids the style attribute, but not the object behind it.
  if (name === "style") element.style.cssText = value;
  else element.setAttribute(name, value);
}

const isShown = (value) => value !== undefined && value !== null && value !== false;

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) if (isShown(value)) set(element, name, value);
  element.append(...children.flat(Infinity).filter(isShown));
  return element;
}

export const h = (name, attributes = {}, ...children) => build(document.createElement(name), attributes, children);
export const svg = (name, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);
export const span = (tone, ...children) => h("span", { class: tone }, children);
export const empty = (text) => h("p", { class: "empty" }, text);

function patch(present, wanted) {
  if (present.isEqualNode(wanted)) return;
  // A control that now means something else is replaced, so a press cannot land on the wrong order.
  const differs = present.nodeName !== wanted.nodeName || present.dataset?.with !== wanted.dataset?.with;
  if (differs || present.nodeType === Node.TEXT_NODE) return present.replaceWith(wanted);
  for (const name of present.getAttributeNames()) if (!wanted.hasAttribute(name)) present.removeAttribute(name);
  for (const { name, value } of wanted.attributes) if (present.getAttribute(name) !== value) set(present, name, value);
  fill(present, [...wanted.childNodes]);
}

/** Changes only what differs, which keeps focus, scrolling and a click in progress. */
export function fill(parent, ...children) {
  const wanted = [...h("div", {}, children).childNodes];
  const present = [...parent.childNodes];
  wanted.forEach((node, at) => (present[at] ? patch(present[at], node) : parent.append(node)));
  for (const surplus of present.slice(wanted.length)) surplus.remove();
}

/** Each column is a heading and a cell's function. A heading that starts with > is set right. */
export function table(columns, items, attributesOf = () => ({})) {
  const align = (heading) => ({ class: heading.startsWith(">") && "right" });
  const entries = Object.entries(columns);
  const row = (item) => h("tr", attributesOf(item), entries.map(([name, cell]) => h("td", align(name), cell(item))));
  const headings = entries.map(([name]) => h("th", align(name), name.replace(">", "")));
  return h("table", {}, h("thead", {}, h("tr", {}, headings)), h("tbody", {}, items.map(row)));
}

/** A bar's length, as a style. */
export const share = (part, whole) => `--share: ${part > 0n && whole > 0n ? (100n * part) / whole : 0}%`;

/** Draws once for a burst of changes, and not at all in a hidden tab. */
export function throttled(draw) {
  let due = false;
  return () => {
    if (due) return;
    due = true;
    setTimeout(() => requestAnimationFrame(() => ((due = false), draw())), 100);
  };
}
