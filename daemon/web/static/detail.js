// One ingot's detail, with the operator's controls.

import { coolingChart } from "./charts.js";
import { byId, html, show } from "./dom.js";
import { live } from "./live.js";
import { settle, tap } from "./taps.js";

let current = null;

export function openDetail(id) {
  current = id;
  show("detail-name", id);
  show("detail-body");
  show(byId("detail").querySelector(".answer"));
  byId("controls").hidden = true;
  byId("detail").showModal();
  refreshDetail();
}

export async function refreshDetail() {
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
  byId("controls").hidden = Boolean(found.error) || !live.writable;
  if (found.error) return show("detail-body", html("p", { class: "bad" }, found.error));
  const facts = Object.entries(found.facts).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)));
  const reasons = [["Why here", found.why_here], ["Lateness", found.why_late], ["If it went next", found.if_next?.text]];
  show("detail-body",
    html("dl", {}, facts),
    reasons.map(([title, text]) => text && [html("h3", {}, title), html("p", {}, text)]),
    found.visits.length > 0 && [html("h3", {}, "Earlier heats"), found.visits.map((text) => html("p", {}, text))],
    coolingChart(found),
    !live.writable && html("p", { class: "quiet" }, "The board is read-only. Set http.token to report and change from here."));
  show("controls", live.writable && controls(found));
  settle();
}

function controls({ ingot_id, state, held, pinned, visit, undoes }) {
  const event = (label, kind) => tap(label, "report", [{ kind, ingot_id }]);
  const inside = state === "heating" || state === "ready";
  const outside = !inside && state !== "done" && state !== "cancelled";
  return [
    state === "announced" && tap("Arrived…", "arrived", ingot_id),
    outside && tap("Charged…", "slots", ingot_id),
    inside && [tap("Discharged…", "discharged", ingot_id), tap("Other slot…", "slots", ingot_id)],
    undoes && tap(`Undo “${undoes}”`, "report", [{ kind: "undo", ingot_id, report: undoes }]),
    outside && [tap("Temperature…", "temperature", ingot_id), held ? event("Release", "release") : event("Hold", "hold"), pinned ? event("Unpin", "unpin") : event("Pin next", "pin")],
    (inside || outside) && tap("Due or priority…", "change", ingot_id),
    state === "done" && tap("Heat again…", "again", { ingot_id, visit: visit + 1 }),
  ];
}
