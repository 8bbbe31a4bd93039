// One ingot's detail, with the operator's controls.

import { coolingChart } from "./charts.js";
import { byId, html, show } from "./dom.js";

let current = null;
let writable = false;

export function openDetail(id) {
  current = id;
  show("detail-name", id);
  show("detail-body");
  show("answer");
  byId("controls").hidden = true;
  byId("detail").showModal();
  refreshDetail(writable);
}

export async function refreshDetail(canWrite) {
  writable = canWrite;
  const id = current;
  if (!byId("detail").open) return;
  let found;
  try {
    const response = await fetch(`api/ingot?id=${encodeURIComponent(id)}`, { signal: AbortSignal.timeout(4000) });
    found = await response.json();
  } catch {
    found = { error: "The service does not answer." };
  }
  if (id !== current) return;
  const live = !found.error && ["waiting", "announced", "placed"].includes(found.status);
  byId("controls").hidden = !(live && writable);
  if (found.error) return show("detail-body", html("p", { class: "bad" }, found.error));
  const facts = Object.entries(found.facts).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)));
  const reasons = [["Why here", found.why_here], ["Lateness", found.why_late], ["If it went next", found.if_next?.text]];
  show(
    "detail-body",
    html("dl", {}, facts),
    coolingChart(found),
    reasons.map(([title, text]) => text && [html("h3", {}, title), html("p", {}, text)]),
    live && !writable && html("p", { class: "quiet" }, "The board is read-only. Set http.token to hold and pin from here."),
  );
  offer("hold", found.held ? ["release", "Release"] : ["hold", "Hold"]);
  offer("pin", found.pinned ? ["unpin", "Unpin"] : ["pin", "Pin next"]);
}

function offer(id, [kind, label]) {
  byId(id).value = kind;
  show(id, label);
}

async function command({ currentTarget: { value: kind } }) {
  const id = current;
  let text;
  try {
    const response = await fetch("api/commands", {
      method: "POST",
      headers: { "Content-Type": "application/json", Authorization: `Bearer ${encodeURIComponent(byId("token").value)}` },
      body: JSON.stringify({ kind, ingot_id: id }),
    });
    text = response.ok ? `✓ Stored: ${kind} ${id}` : `✕ ${(await response.json()).error}`;
  } catch {
    text = "✕ The service did not answer. Check whether the command took effect.";
  }
  show("answer", text);
  refreshDetail(writable);
}

byId("hold").addEventListener("click", command);
byId("pin").addEventListener("click", command);
byId("detail-close").addEventListener("click", () => byId("detail").close());
