// Polls the service, draws the panels, and says when what is shown is no longer live.

import { drawTrends } from "./charts.js";
import { openDetail, refreshDetail } from "./detail.js";
import { byId, html, ingotButton, show } from "./dom.js";
import { clock, date, setClock, span, when } from "./format.js";
import { drawGantt } from "./gantt.js";

const POLL_MS = 1000;
const STALE_MS = 5000;
const YARD_ROWS = 150;

let latest = null;
let heard = performance.now();

async function poll() {
  try {
    const response = await fetch("api/board", { signal: AbortSignal.timeout(STALE_MS) });
    if (response.ok) {
      latest = await response.json();
      draw();
      heard = performance.now(); // only once it is on the screen
      await refreshDetail(latest.writable);
    }
  } catch (error) {
    console.warn(error); // the banner tells the operator
  }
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
  const { health, board, area } = latest;
  const chip = (name, good, text) => html("li", { class: good ? "good" : "bad" }, `${good ? "✓" : "✕"} ${name} ${text}`);
  show("area", area);
  show("health",
    chip("Broker", health.broker, health.broker ? "connected" : "away"),
    chip("Database", health.database, health.database ? "connected" : "away"),
    chip("Role:", health.role === "leader", health.role));
  markStale();
  if (!board) return;
  const now = Date.parse(board.schedule.at);
  setClock(board.timezone, now);
  show("clock", clock(now));
  show("zone", `${date(now)} · ${board.timezone}`);
  drawNext(board.schedule, now);
  drawFigures(board);
  drawGantt(board);
  drawYard(board.schedule);
  drawAlarms(board);
  drawTrends(board.trend);
}

function drawNext(schedule, now) {
  const ordered = schedule.in_furnace.filter((row) => row.state === "ordered");
  ordered.sort((a, b) => a.start_at.localeCompare(b.start_at));
  const [first, ...rest] = [...ordered, ...schedule.queue.slice(0, 4)];
  if (!first) return show("next", html("h2", {}, "Charge next"), html("p", { class: "idle" }, schedule.unplanned.length ? "No ingot in the yard can be charged." : "Nothing is waiting."));
  const wait = (Date.parse(first.start_at) - now) / 1000;
  const standing = { ordered: "ORDERED", announced: "announced, not here yet" }[first.state] ?? "planned, no order yet";
  show("next",
    html("div", { class: "title" }, html("h2", {}, "Charge next"), html("span", { class: `tag ${first.state}` }, standing)),
    html("p", { class: "hero" }, ingotButton(first.ingot_id), html("span", {}, `→ ${first.furnace}, slot ${first.slot}`),
      html("span", { class: "at" }, when(first.start_at), html("small", {}, wait > 0 ? ` in ${span(wait)}` : " now"))),
    html("p", { class: "then" }, rest.length > 0 && "Then",
      rest.slice(0, 3).map((row) => html("span", {}, ingotButton(row.ingot_id), ` ${row.furnace}/${row.slot} · ${when(row.start_at)}`))));
}

function drawFigures({ schedule, day }) {
  const late = [...schedule.queue, ...schedule.in_furnace].filter((row) => row.late_s > 0).length;
  const tile = (name, value, unit, note) =>
    html("div", {}, html("h2", {}, name), html("p", { class: "figure" }, value, html("small", {}, ` ${unit}`)), html("p", { class: "quiet" }, note));
  show("figures",
    tile("Heading late", late, late === 1 ? "ingot" : "ingots", `${(schedule.weighted_tardiness_s / 3600).toFixed(1)} h weighted`),
    tile("On time", day.ingots ? Math.round((100 * day.on_time) / day.ingots) : "–", "%", `of ${day.ingots} in 24 h`),
    tile("Tardiness", (day.weighted_tardiness_s / 3600).toFixed(1), "h", "weighted, 24 h"),
    tile("Fuel", Math.round(day.fuel_gj), "GJ", "estimated, 24 h"));
}

function drawYard(schedule) {
  const wanted = byId("find").value.trim().toLowerCase();
  // Those with no place come first: they are the ones that need somebody.
  const all = [...schedule.unplanned.map((row) => [row, "–"]), ...schedule.queue.map((row, k) => [row, k + 1])];
  const rows = all.filter(([row]) => row.ingot_id.toLowerCase().includes(wanted));
  show("yard-count", `${all.length} ${all.length === 1 ? "ingot" : "ingots"}`);
  show("yard-rows", rows.slice(0, YARD_ROWS).map(([row, rank]) => yardRow(row, rank)));
  show("yard-more", rows.length > YARD_ROWS ? `${rows.length - YARD_ROWS} more. Find one by its id.` : !rows.length && "None.");
}

function yardRow(row, rank) {
  const cell = (...content) => html("td", {}, content);
  const guessed = row.assumed.includes("temperature_c");
  const heat = html("meter", { max: 1000, value: Math.round(row.temperature_c), "aria-hidden": true });
  return html("tr", {},
    html("td", { class: "quiet" }, rank),
    cell(ingotButton(row.ingot_id)),
    cell(html("span", { class: `tag ${row.state}`, title: row.note }, row.pinned ? `${row.state}, pinned` : row.state)),
    html("td", { class: "number", title: guessed ? "No reading: the default is used" : "" }, heat, `${guessed ? "~" : ""}${Math.round(row.temperature_c)}`),
    html("td", { class: "number" }, row.priority),
    row.furnace ? [cell(when(row.start_at)), cell(`${row.furnace}/${row.slot}`)] : html("td", { colspan: 2, class: "note" }, row.note),
    cell(when(row.due)),
    row.late_s > 0 ? html("td", { class: "bad" }, `▲ ${span(row.late_s)}`) : html("td", { class: "quiet" }, row.late_s === 0 ? "on time" : "–"));
}

function drawAlarms({ schedule, notices, rejections }) {
  const item = (style, label, at, text) =>
    html("li", { class: style }, html("b", {}, label), html("time", {}, when(at)), html("p", {}, text));
  const past = [
    ...notices.map((alarm) => [alarm.at, alarm.state === "cleared" ? "✓ Cleared" : "● Notice", alarm.message]),
    ...rejections.map((event) => [event.at, "✕ Rejected", `${event.ingot_id ?? event.topic}: ${event.reason}`]),
  ].reverse().sort((a, b) => b[0].localeCompare(a[0]));
  show("alarm-list",
    schedule.alarms.map((alarm) => item("active", "⚠ Active", alarm.at, alarm.message)),
    !schedule.alarms.length && html("li", { class: "good" }, "✓ No alarm is active."),
    past.slice(0, 30).map(([at, label, text]) => item("past", label, at, text)));
}

document.addEventListener("click", ({ target }) => {
  const id = target.closest("[data-ingot]")?.dataset.ingot;
  if (id) openDetail(id);
});
byId("find").addEventListener("input", () => latest?.board && drawYard(latest.board.schedule));
addEventListener("resize", () => latest && draw());
setInterval(markStale, 500);
poll();
