// Polls the service, draws the panels, and says when what is shown is no longer live.

import { lock, unlock, unlocked } from "./api.js";
import { drawTrends } from "./charts.js";
import "./desk.js";
import { openDetail, refreshDetail } from "./detail.js";
import { byId, html, show } from "./dom.js";
import { clock, date, localTimes, setClock, span, when } from "./format.js";
import { drawGantt, openLoad } from "./gantt.js";
import { live } from "./live.js";
import { drawNow } from "./now.js";
import { drawPanel, openPanel } from "./panel.js";
import { onTap, settle, tap } from "./taps.js";
import { drawYard } from "./yard.js";

const POLL_MS = 1000;
const STALE_MS = 5000;
const ALARM_ROWS = 3;

let latest = null;
let heard = performance.now();
let [asked, shown] = [0, 0];

live.refresh = async () => {
  const turn = ++asked;
  try {
    const response = await fetch("api/board", { signal: AbortSignal.timeout(STALE_MS) });
    const answer = response.ok && (await response.json());
    if (!answer || turn < shown) return; // a slow answer must not bring back a card that has been done
    [latest, shown] = [answer, turn];
    draw();
    heard = performance.now(); // only once it is on the screen
    await refreshDetail();
  } catch (error) {
    console.warn(error); // the banner tells the operator
  }
};

async function poll() {
  await live.refresh();
  setTimeout(poll, POLL_MS);
}

function markStale() {
  const silent = performance.now() - heard;
  let text = "";
  if (silent > STALE_MS) text = `NOT LIVE: no answer from the service for ${span(silent / 1000)}. Do not act on this board.`;
  else if (latest && !latest.health.ok) text = `NOT LIVE: ${latest.health.causes.join("; ")}.`;
  byId("stale").hidden = !text;
  show("stale", text && `⚠ ${text}`);
  document.body.classList.toggle("stale", Boolean(text));
  document.body.classList.toggle("silent", silent > STALE_MS);
}

function draw() {
  const { health, board, area, writable, seen } = latest;
  const chip = (name, good, text) => html("li", { class: good ? "good" : "bad" }, good ? `✓ ${name}` : `✕ ${text}`);
  show("area", area);
  show("health", chip("Broker", health.broker, "Broker away"), chip("Database", health.database, "Database away"), chip("Leader", health.role === "leader", health.role));
  markStale();
  if (!board) return;
  board.cancelled = board.cancelled.filter((order) => !seen.includes(order.order_id));
  Object.assign(live, { board, writable });
  const now = Date.parse(latest.now);
  setClock(board.timezone, now);
  show("clock", clock(now));
  show("zone", `${date(now)} · ${board.timezone}`);
  show("menu",
    writable && [tap("Stops", "stops"), tap("Add ingot", "add"), tap("Import plan", "import")],
    tap("When ready?", "when"), tap("What if?", "what-if"),
    writable && tap(unlocked() ? "Lock" : "Unlock", "lock", null, { class: "plain" }));
  drawAlarms(board);
  drawNow(board);
  drawFigures(board);
  drawGantt(board, now);
  drawYard(board);
  drawTrends(board.trend);
  drawPanel();
  settle();
}

function drawFigures({ schedule, day }) {
  const late = [...schedule.queue, ...schedule.in_furnace].filter((row) => row.late_s > 0).length;
  const tile = (name, value, unit, note) =>
    html("div", {}, html("h2", {}, name), html("p", {}, html("b", { class: "figure" }, value), ` ${unit} `, html("span", { class: "quiet" }, note)));
  show("figures",
    tile("Heading late", late, late === 1 ? "ingot" : "ingots", `${(schedule.weighted_tardiness_s / 3600).toFixed(1)} h weighted`),
    tile("On time", day.ingots ? Math.round((100 * day.on_time) / day.ingots) : "–", "%", `of ${day.ingots} in 24 h`),
    tile("Tardiness", (day.weighted_tardiness_s / 3600).toFixed(1), "h", "weighted, 24 h"),
    tile("Fuel", Math.round(day.fuel_gj), "GJ", "estimated, 24 h"));
}

const alarmText = (alarm) => [html("time", {}, when(alarm.at)), html("span", {}, `⚠ ${localTimes(alarm.message)}`)];

function drawAlarms({ schedule: { alarms }, notices, rejections }) {
  const newest = [...alarms].sort((a, b) => b.at.localeCompare(a.at));
  const lines = alarms.length > ALARM_ROWS ? [...newest.slice(0, ALARM_ROWS - 1).map(alarmText), `⚠ and ${alarms.length - ALARM_ROWS + 1} more alarms`] : newest.map(alarmText);
  show("active", lines.map((line) => html("li", {}, tap(line, "alarms"))));
  const past = [
    ...notices.map((alarm) => [alarm.at, alarm.state === "cleared" ? "✓ Cleared" : "● Notice", alarm.message]),
    ...rejections.map((event) => [event.at, "✕ Rejected", `${event.ingot_id ?? event.topic}: ${event.reason}`]),
  ].reverse().sort((a, b) => b[0].localeCompare(a[0]));
  show("alarm-list",
    !alarms.length && html("li", { class: "good" }, "✓ No alarm is active."),
    !past.length && html("li", { class: "quiet" }, "Nothing recent."),
    past.slice(0, 30).map(([at, label, text]) => html("li", { class: "quiet" }, html("b", {}, label), html("time", {}, when(at)), html("p", {}, localTimes(text)))));
}

onTap("alarms", () => openPanel("Active alarms", () => html("ul", { class: "alarms" }, live.board.schedule.alarms.map((alarm) => html("li", {}, alarmText(alarm))))));
onTap("lock", async () => {
  await (unlocked() ? lock() : unlock());
  draw();
});
document.addEventListener("click", ({ target }) => {
  const { ingot, load } = target.closest("[data-ingot], [data-load]")?.dataset ?? {};
  if (ingot) openDetail(ingot);
  else if (load) openLoad(load);
});
byId("find").addEventListener("input", () => live.board && drawYard(live.board));
byId("range").addEventListener("change", () => latest && draw());
addEventListener("resize", () => latest && draw());
setInterval(markStale, 500);
poll();
