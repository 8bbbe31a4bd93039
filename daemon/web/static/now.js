// Do now: every order in force, what was cancelled, the slots that wait on purpose, and what is planned next.

import { postWithToken } from "./api.js";
import { byId, groupBy, html, ingotButton, show } from "./dom.js";
import { count, localTimes, place, secondsTo, span, when } from "./format.js";
import { live } from "./live.js";
import { onTap, tap, tell } from "./taps.js";

const OVERDUE_S = 300;
const [LARGE_CARDS, CROWDED_CARDS] = [5, 13];
const NEXT_ROWS = 5;
const CANCELLED_ROWS = 4;
const seenHere = new Set(JSON.parse(sessionStorage.getItem("reheatd-seen") ?? "[]")); // on a read-only board

export function drawNow(board) {
  const cards = groupBy(board.orders, (order) => (order.action === "charge" && order.load ? `load ${order.load}` : order.order_id));
  const dense = cards.length > LARGE_CARDS;
  show("now-count", cards.length > 0 && count(board.orders.length, "order"));
  byId("cards").className = cards.length > CROWDED_CARDS ? "crowded dense" : dense ? "dense" : "";
  show("cards", cards.length ? cards.map((orders, k) => card(orders, dense && k > 0)) : html("p", { class: "idle" }, "No order is open."));
  drawCancelled(board.cancelled.filter((order) => !seenHere.has(order.order_id)));
  drawLast(board.reports);
  drawWaits(board.schedule);
  drawNext(board);
}

function card(orders, small) {
  const [first] = orders;
  const charge = first.action === "charge";
  const isLoad = charge && first.load;
  const left = secondsTo(first.at);
  const [timing, countdown] = left >= 1 ? ["soon", `in ${span(left)}`] : left > -OVERDUE_S ? ["due", "NOW"] : ["due overdue", small ? `+${span(-left)}` : `${span(-left)} ago`];
  const report = ({ ingot_id, furnace, slot, visit }) => ({ kind: charge ? "charged" : "discharged", ingot_id, furnace, slot, visit });
  const done = isLoad && orders.length > 1 ? `All ${orders.length} charged` : charge ? "Charged" : "Discharged";
  const blockers = [...new Set(orders.map((order) => order.after).filter(Boolean))];
  return html("article", { class: `card ${first.action} ${timing}${isLoad ? " load" : ""}${small ? " small" : ""}` },
    html("p", { class: "verb" }, html("b", {}, isLoad ? "▼ Charge load" : charge ? "▼ Charge" : "▲ Discharge"),
      html("time", {}, when(first.at)), html("b", { class: "countdown" }, countdown)),
    html("div", { class: "what" },
      isLoad
        ? [html("p", { class: "hero" }, first.furnace), html("p", { class: "pieces" }, orders.map((order) => ingotButton(order.ingot_id, order.visit)))]
        : [html("p", { class: `hero${first.ingot_id.length > 10 ? " long" : ""}` }, ingotButton(first.ingot_id, first.visit)),
          html("p", { class: "where" }, html("span", {}, charge ? "into " : "from ", html("b", {}, first.furnace), ","), " ", html("span", {}, "slot ", html("b", {}, first.slot)))],
      blockers.length > 0 && html("p", { class: "first" }, `after ${blockers.join(", ")} is out`)),
    live.writable && html("div", { class: "buttons" },
      tap(done, "report", orders.map(report), { class: "primary" }),
      charge && !isLoad && tap("Other slot", "slots", first.ingot_id)));
}

function drawCancelled(orders) {
  const groups = groupBy(orders, (order) => (order.load && order.action === "charge" ? `${order.load} ${order.reason}` : order.order_id));
  const shown = groups.slice(0, CANCELLED_ROWS);
  const line = (group) => {
    const [{ action, furnace, reason, cancelled_at }] = group;
    const where = `${action === "charge" ? "into" : "from"} ${group.length > 1 ? furnace : place(group[0])}`;
    return html("li", {}, html("s", {}, `${action === "charge" ? "Charge" : "Discharge"} `, html("b", {}, group.map((order) => order.ingot_id).join(", ")), ` ${where}`),
      html("p", {}, `${when(cancelled_at)}: ${localTimes(reason)}`));
  };
  show("cancelled", shown.length > 0 && html("article", { class: "card struck" },
    html("p", { class: "verb" }, html("b", {}, "✕ Cancelled"), groups.length > shown.length && html("b", { class: "countdown" }, `${groups.length - shown.length} more`)),
    html("ul", { class: "what" }, shown.map(line)),
    html("div", { class: "buttons" }, tap("Seen", "seen", shown.flat().map((order) => order.order_id)))));
}

// The newest report; those of one load go together. Older ones are undone from the ingot's detail.
function drawLast(reports) {
  if (!live.writable || !reports.length) return show("last");
  const [newest] = reports;
  const together = (other) => newest.load && newest.kind === "charged" && other.kind === "charged" && other.load === newest.load && other.at_s > newest.at_s - 10;
  const group = reports.filter((other) => other === newest || together(other));
  const name = group.length > 1 ? `${group.length} in ${newest.furnace}` : newest.ingot_id;
  show("last", html("span", {}, "✓ ", html("b", {}, name), ` ${newest.kind}`),
    tap("Undo", "report", group.map(({ ingot_id, kind }) => ({ kind: "undo", ingot_id, report: kind }))));
}

function drawWaits({ waits, furnaces }) {
  const isBatch = (wait) => furnaces.some(({ id, kind }) => id === wait.furnace && kind === "batch");
  const line = (group) => {
    const last = group.reduce((a, b) => (b.until_at > a.until_at ? b : a));
    return html("li", {}, html("b", {}, isBatch(last) ? last.furnace : place(last)), " waits for ",
      group.map((wait, k) => [k > 0 && ", ", ingotButton(wait.ingot_id)]), " until ", html("b", {}, when(last.until_at)),
      html("p", { class: "quiet" }, localTimes(last.reason), last.latest_at && `; at the latest until ${when(last.latest_at)}`));
  };
  show("waits", groupBy(waits, (wait) => (isBatch(wait) ? wait.furnace : place(wait))).map(line));
}

function drawNext({ schedule, orders }) {
  const orderedOut = new Set(orders.filter((order) => order.action === "discharge").map((order) => order.ingot_id));
  const draws = schedule.in_furnace.filter((row) => row.state !== "ordered" && row.out_at && !orderedOut.has(row.ingot_id));
  const charges = groupBy(schedule.queue.slice(0, 200), (row) => (row.load ? `load ${row.load}` : `ingot ${row.ingot_id}`));
  const steps = [...draws.map((row) => [row.out_at, "▲", [row]]), ...charges.map((rows) => [rows[0].start_at, "▼", rows])]
    .filter(([at]) => at).sort(([a], [b]) => a.localeCompare(b)).slice(0, NEXT_ROWS);
  const line = ([at, arrow, rows]) => html("li", { class: arrow === "▲" ? "discharge" : "charge" },
    html("time", {}, when(at)), html("i", {}, arrow),
    rows.length > 1 ? html("b", {}, `Load of ${rows.length}`) : ingotButton(rows[0].ingot_id, rows[0].visit),
    html("span", {}, `${arrow === "▲" ? "from" : "into"} ${rows[0].load ? rows[0].furnace : place(rows[0])}`, rows[0].state === "announced" && " (not here yet)"));
  const nothing = schedule.unplanned.length ? "No ingot in the yard can be charged." : "Nothing is waiting.";
  show("next", html("h2", {}, "Coming up", html("span", {}, "planned, no order yet")), steps.length ? html("ul", {}, steps.map(line)) : html("p", { class: "quiet" }, nothing));
}

onTap("seen", async (order_ids) => {
  if (live.writable) {
    const { error } = await postWithToken("seen", { order_ids: order_ids.slice(0, 100) });
    if (error) tell(false, error);
  } else {
    order_ids.forEach((id) => seenHere.add(id));
    sessionStorage.setItem("reheatd-seen", JSON.stringify([...seenHere].slice(-500)));
  }
  await live.refresh();
});
