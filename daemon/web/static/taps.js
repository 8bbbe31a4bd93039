// Buttons that do something. One that has just appeared or moved ignores taps for a moment: when a card goes, the next
// slides under the thumb, and the second half of a double tap must not report that one too.

import { byId, html, show } from "./dom.js";

export const SETTLE_MS = 700;
const handlers = new Map();
let seen = new Map();
let busy = false;
let calmAt = 0;
let timer, toastTimer;

export const onTap = (name, handler) => handlers.set(name, handler);

export const tap = (label, name, details = null, attributes = {}) =>
  html("button", { type: "button", "data-tap": name, "data-with": JSON.stringify(details), ...attributes }, label);

// Call it after drawing.
export function settle() {
  const [now, before] = [performance.now(), seen];
  let waiting = false;
  seen = new Map();
  const buttons = [...document.querySelectorAll("[data-tap]")];
  const keys = buttons.map((button) => `${button.dataset.tap} ${button.dataset.with} ${position(button)}`);
  buttons.forEach((button, k) => {
    seen.set(keys[k], before.get(keys[k]) ?? now + SETTLE_MS);
    const early = now < Math.max(seen.get(keys[k]), calmAt);
    if (early || busy) button.setAttribute("aria-disabled", true);
    else button.removeAttribute("aria-disabled");
    waiting ||= early;
  });
  clearTimeout(timer);
  if (waiting) timer = setTimeout(settle, 100);
}

export function pause() {
  calmAt = performance.now() + SETTLE_MS;
  settle();
}

// In steps of a fingertip, and regardless of scrolling.
function position(node) {
  let [x, y] = [0, 0];
  for (; node; node = node.offsetParent) [x, y] = [x + node.offsetLeft, y + node.offsetTop];
  return [Math.round(x / 16), Math.round(y / 16)];
}

// In the dialog that is in front, or else at the foot of the page. A failure stays until it is tapped.
export function tell(good, text) {
  const line = [...document.querySelectorAll("dialog[open] .answer")].at(-1) ?? byId("toast");
  line.dataset.good = good;
  show(line, `${good ? "✓" : "✕"} ${text}`);
  clearTimeout(toastTimer);
  if (good) toastTimer = setTimeout(() => show(line), 5000);
}

document.addEventListener("click", async ({ target }) => {
  if (target.id === "toast") show("toast");
  if (target.closest("[data-close]")) {
    target.closest("dialog").close();
    pause();
  }
  const button = target.closest("[data-tap]");
  if (!button || busy || button.hasAttribute("aria-disabled")) return;
  const work = handlers.get(button.dataset.tap)(JSON.parse(button.dataset.with));
  busy = work instanceof Promise;
  settle();
  if (!busy) return;
  try {
    await work;
  } finally {
    busy = false;
    pause();
  }
});
