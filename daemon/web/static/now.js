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
  // A load goes in as one, and comes out as one unless the mill paces it.
  const key = (order) => (order.load ? [order.furnace, order.load, order.action === "charge" || order.at].join() : order.order_id);
  const cards = groupBy(board.orders, key).sort(([a], [b]) => lingers(a) - lingers(b));
  const dense = cards.length > LARGE_CARDS;
  show("now-count", cards.length > 0 && count(board.orders.length, "order"));
  byId("cards").className = cards.length > CROWDED_CARDS ? "crowded dense" : dense ? "dense" : "";
  show("cards", cards.length ? cards.map((orders, k) => card(orders, dense && k > 0)) : html("p", { class: "idle" }, "No order is open."));
  drawCancelled(board.cancelled.filter((order) => !seenHere.has(order.order_id)));
  drawLast(board.reports);
  drawWaits(board.schedule);
  drawNext(board);
}

// Under `assume` an order counts as done at its time, and lingers only for a crew that is a little behind.
const lingers = (order) => live.board.feedback === "assume" && secondsTo(order.at) < -OVERDUE_S;

function timingOf(order, blocked, small) {
  const left = secondsTo(order.at);
  if (left >= 1) return ["soon", `in ${span(left)}`];
  const since = small ? `+${span(-left)}` : `${span(-left)} ago`;
  if (lingers(order)) return ["soon", since];
  return blocked ? ["soon", "NEXT"] : left > -OVERDUE_S ? ["due", "NOW"] : ["due overdue", since];
}

function card(orders, small) {
  const [first] = orders;
  const charge = first.action === "charge";
  const isLoad = first.load && (charge || orders.length > 1);
  const blockers = [...new Set(orders.map((order) => order.after).filter(Boolean))];
  const [timing, countdown] = timingOf(first, blockers.length > 0, small);
  const kind = charge ? "charged" : "discharged";
  const report = ({ ingot_id, furnace, slot, visit }) => ({ kind, ingot_id, furnace, slot, visit });
  const hero = (text, content) => html("p", { class: `hero${text.length > 10 ? " long" : ""}` }, content);
  return html("article", { class: `card ${first.action} ${timing}${isLoad ? " load" : ""}${small ? " small" : ""}` },
    html("p", { class: "verb" }, html("b", {}, charge ? "▼ Charge" : "▲ Discharge"),
      html("time", {}, when(first.at)), html("b", { class: "countdown" }, countdown)),
    html("div", { class: "what" },
      isLoad
        ? [hero(first.furnace, [html("b", {}, first.furnace), " ", html("small", {}, "load")]), html("p", { class: "pieces" }, orders.map((order) => ingotButton(order.ingot_id, order.visit)))]
        : [hero(first.ingot_id, ingotButton(first.ingot_id, first.visit)),
          html("p", { class: "where" }, html("span", {}, charge ? "into " : "from ", html("b", {}, first.furnace), ","), " ", html("span", {}, "slot ", html("b", {}, first.slot)))],
      blockers.length > 0 && html("p", { class: "first" }, `after ${blockers.join(", ")} is out`)),
    live.writable && html("div", { class: "buttons" },
      tap(orders.length > 1 ? `All ${orders.length} ${kind}` : charge ? "Charged" : "Discharged", "report", orders.map(report), { class: "primary" }),
      charge && !isLoad && tap("Other slot", "slots", first.ingot_id)));
}

function drawCancelled(orders) {
  const groups = groupBy(orders, (order) => (order.load && order.action === "charge" ? `${order.load} ${order.reason}` : order.order_id));
  const shown = groups.slice(0, CANCELLED_ROWS);
  const line = (group) => {
    const [{ action, furnace, reason, cancelled_at }] = group;
    const where = `${action === "charge" ? "into" : "from"} ${group.length > 1 ? furnace : place(group[0])}`;
    const again = live.board.orders.find((order) => ["action", "ingot_id", "furnace", "slot"].every((key) => order[key] === group[0][key]));
    return html("li", {}, html("s", {}, `${action === "charge" ? "Charge" : "Discharge"} `, html("b", {}, group.map((order) => order.ingot_id).join(", ")), ` ${where}`),
      html("p", {}, `${when(cancelled_at)}: ${localTimes(reason)}. `, again && html("b", {}, `Ordered again for ${when(again.at)}.`)));
  };
  show("cancelled", shown.length > 0 && html("article", { class: "card struck" },
    html("p", { class: "verb" }, html("b", {}, "✕ Cancelled"), groups.length > shown.length && html("b", { class: "countdown" }, `${groups.length - shown.length} more`)),
    html("ul", { class: "what" }, shown.map(line)),
    html("div", { class: "buttons" }, tap("Seen", "seen", shown.flat().map((order) => order.order_id)))));
}

// The newest report; those that one tap made for a load go together. Older ones are undone from the ingot's detail.
function drawLast(reports) {
  if (!live.writable || !reports.length) return show("last");
  const [newest] = reports;
  const together = (other) => newest.load && other.load === newest.load && other.kind === newest.kind && other.at_s > newest.at_s - 3;
  const group = reports.filter((other) => other === newest || together(other));
  const name = group.length > 1 ? `${group.length} in ${newest.furnace}` : newest.ingot_id;
  show("last", html("span", {}, "✓ ", html("b", {}, name), ` ${newest.kind}`),
    tap("Undo", "report", group.map(({ ingot_id, kind }) => ({ kind: "undo", ingot_id, report: kind }))));
}

function drawWaits({ waits, furnaces }) {
  const isBatch = (wait) => furnaces.some(({ id, kind }) => id === wait.furnace && kind === "batch");
  const line = (group) => {
    const last = group.reduce((a, b) => (b.until_at > a.until_at ? b : a));
    const ingots = group.map((wait, k) => [k > 0 && ", ", ingotButton(wait.ingot_id)]);
    return html("li", {}, html("b", {}, isBatch(last) ? last.furnace : place(last)), " waits for ",
      last.kind === "mill" ? "the mill" : ingots, " until ", html("b", {}, when(last.until_at)),
      html("p", { class: "quiet" }, last.reason, last.latest_at && `; served anyway at ${when(last.latest_at)}`));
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
