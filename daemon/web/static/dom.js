// Builds elements. Text only ever enters the page as text nodes, so an id cannot become markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

// Leaves an unchanged part alone and restores focus, so that a refresh does not disturb a tap or the keyboard.
export function show(id, ...children) {
  const node = byId(id);
  const fresh = html("div", {}, children);
  const old = [...node.childNodes];
  if (old.length === fresh.childNodes.length && old.every((child, k) => child.isEqualNode(fresh.childNodes[k]))) return;
  const focused = node.contains(document.activeElement) && document.activeElement.dataset.ingot;
  node.replaceChildren(...fresh.childNodes);
  if (focused) [...node.querySelectorAll("button")].find((button) => button.dataset.ingot === focused)?.focus();
}

export const ingotButton = (id) => html("button", { type: "button", class: "ingot", "data-ingot": id }, id);
