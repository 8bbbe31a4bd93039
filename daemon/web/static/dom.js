// Builds elements. Text only ever enters the page as text nodes, so an id cannot become markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== null && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter(Boolean));
  return node;
}

const text = (children) => children.flat(Infinity).map((child) => (child === 0 ? "0" : child));

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, text(children));

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, text(children));

export const byId = (id) => document.getElementById(id);

// Changes only what differs, so that a refresh does not disturb a tap, a selection or the keyboard.
export function show(target, ...children) {
  patchChildren(typeof target === "string" ? byId(target) : target, html("div", {}, children));
}

function patchChildren(node, fresh) {
  const [old, wanted] = [[...node.childNodes], [...fresh.childNodes]];
  wanted.forEach((child, k) => (old[k] ? patch(old[k], child) : node.append(child)));
  old.slice(wanted.length).forEach((child) => child.remove());
}

function patch(node, fresh) {
  if (node.isEqualNode(fresh)) return;
  if (node.nodeName !== fresh.nodeName || !node.attributes) return node.replaceWith(fresh);
  for (const { name } of [...node.attributes]) if (!fresh.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  patchChildren(node, fresh);
}

export const heatMark = (visit) => (visit > 1 ? (visit <= 20 ? String.fromCodePoint(0x245f + visit) : `(${visit})`) : "");

export const ingotButton = (id, visit) =>
  html("button", { type: "button", class: "ingot", "data-ingot": id }, id,
    visit > 1 && html("span", { class: "visit", title: `Heat ${visit}` }, heatMark(visit)));

export const table = (header, rows) =>
  html("div", { class: "wide" }, html("table", {},
    html("thead", {}, html("tr", {}, header.map((name) => html("th", {}, name)))),
    html("tbody", {}, rows.map((cells) => html("tr", {}, cells.map((cell) => html("td", {}, cell)))))));

export function groupBy(items, key) {
  const groups = new Map();
  for (const item of items) (groups.get(key(item)) ?? groups.set(key(item), []).get(key(item))).push(item);
  return [...groups.values()];
}
