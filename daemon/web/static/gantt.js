// The plan over time: a row for the mill, a lane for each slot, and a block for each load of a batch furnace.

import { byId, groupBy, heatMark, html, ingotButton, show, svg, table } from "./dom.js";
import { clock, count, span, weekday, when } from "./format.js";
import { live } from "./live.js";
import { openPanel } from "./panel.js";

const HOUR = 36e5;
const LOAD_LANES = 2; // the height of a batch furnace
const WALL = matchMedia("(min-width: 1500px) and (min-height: 800px)"); // as in board.css: the page does not scroll

const staysOf = ({ done, schedule }) => [...done, ...schedule.in_furnace, ...schedule.queue];
const loadKey = (row) => JSON.stringify([row.furnace, row.load ?? row.start_at]);
const lanesOf = (furnace) => (furnace.kind === "batch" ? LOAD_LANES : furnace.slots);

export function drawGantt(board, now) {
  const { furnaces, mill } = board.schedule;
  const stays = staysOf(board).map((row) => timed(row, now));
  const view = viewOf(stays, furnaces, now);
  const { width, lane, rem } = view;

  // The axis and the mill stay in sight while the furnaces scroll.
  const [axis, millLane] = [1.5 * rem, Math.max(lane * 0.7, 1.3 * rem)];
  const headHeight = axis + (mill ? millLane + 6 : 0);
  const head = [mill && millRow(board, stays, view, axis, millLane), rules(view, axis - 3, headHeight), ticks(view)];

  const [under, bars, over] = [[], [], []];
  let top = 0;
  for (const furnace of furnaces) {
    const [batch, height] = [furnace.kind === "batch", lanesOf(furnace) * lane];
    const own = stays.filter((stay) => stay.furnace === furnace.id && stay.start < view.until);
    under.push(name(furnace.id, top + (batch ? height : lane) / 2, view));
    for (let k = 0; k < (batch ? 1 : furnace.slots); k++) {
      under.push(track(top + k * lane, batch ? height : lane, view));
      if (!batch) under.push(svg("text", { x: view.left - 6, y: top + (k + 0.5) * lane, class: "tick end" }, k + 1));
    }
    if (batch) bars.push(groupBy(own, loadKey).map((load) => block(load, top, height, view)));
    else bars.push(own.map((stay) => bar(stay, top + (stay.slot - 1) * lane, view, over)));
    over.push([...(board.past_stops[furnace.id] ?? []), ...furnace.downtime].map((stop) => stopped(stop, top, height, view)));
    top += height + view.gap;
  }
  const hatch = svg("pattern", { id: "hatch", width: 9, height: 9, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
    svg("rect", { width: 9, height: 9, class: "shade" }), svg("rect", { width: 3, height: 9, class: "hatch" }));
  const nowLine = (y1, y2) => svg("line", { x1: view.x(now), x2: view.x(now), y1, y2, class: "now" });
  const height = top - view.gap;
  show("gantt",
    svg("svg", { width, height: headHeight, class: "head", role: "img", "aria-label": mill ? "Time axis and mill" : "Time axis" }, hatch, head, nowLine(axis - 5, headHeight)),
    svg("svg", { width, height, class: lane < 1.4 * rem && "small", role: "img", "aria-label": "Gantt chart" }, under, rules(view, 0, height), bars, over, nowLine(0, height)));
}

// What has not been reported out is still inside, however overdue it is.
function timed(row, now) {
  const [ready, out] = [row.ready_at, row.out_at].map((time) => (time ? Date.parse(time) : Infinity));
  const inside = row.state === "heating" || row.state === "ready";
  return { ...row, start: Date.parse(row.start_at), ready: Math.min(ready, out), out: inside ? Math.max(out, now) : out };
}

function viewOf(stays, furnaces, now) {
  const [width, rem] = [byId("gantt").clientWidth, parseFloat(getComputedStyle(document.documentElement).fontSize)];
  const longest = Math.max(4, ...furnaces.map((furnace) => furnace.id.length));
  const left = Math.round((Math.min(longest, width < 500 ? 6 : 11) * 0.58 + 1.9) * rem);
  const planned = stays.reduce((last, stay) => (stay.out < Infinity ? Math.max(last, stay.out) : last), now) - now;
  const lengths = stays.map((stay) => stay.out - stay.start).filter(Number.isFinite).sort((a, b) => a - b);
  // As much of the plan as leaves a usual stay room for its label, in steps, so that the scale seldom changes.
  const fits = ((lengths[lengths.length >> 1] ?? HOUR) * 0.8 * (width - left)) / (6.5 * rem);
  const ahead = Number(byId("range").value) || ([6, 9, 12, 18, 24, 36, 48].find((hours) => hours * HOUR >= Math.min(planned, fits * 0.8)) ?? 72);
  const [from, until] = [now - Math.min(24, Math.max(2, ahead / 4)) * HOUR, now + ahead * HOUR];
  const x = (time) => Math.round(2 * (left + ((width - left) * (Math.min(Math.max(time, from), until) - from)) / (until - from))) / 2;
  const gap = furnaces.length > 6 ? 4 : 7;
  const room = (WALL.matches ? innerHeight - 26 * rem : innerHeight * 0.45) - gap * furnaces.length;
  const fitting = Math.floor(room / furnaces.reduce((sum, furnace) => sum + lanesOf(furnace), 0));
  const lane = Math.round(Math.max((WALL.matches ? 0.9 : 1.4) * rem, Math.min((furnaces.some(({ kind }) => kind === "batch") ? 2.2 : WALL.matches ? 3.8 : 3) * rem, fitting)));
  const step = [1, 2, 3, 6, 12].find((hours) => x(from + hours * HOUR) - left > 3.6 * rem) ?? 24;
  const hours = [];
  // Quarter hours, because some zones are not a whole number of hours from UTC.
  for (let time = Math.ceil(from / 9e5) * 9e5; time < until; time += 9e5) {
    if (clock(time).endsWith(":00") && parseInt(clock(time), 10) % step === 0) hours.push(time);
  }
  return { width, left, rem, from, until, now, x, lane, gap, hours, letter: (lane < 1.4 * rem ? 0.5 : 0.58) * rem };
}

const rules = ({ hours, x }, y1, y2) => hours.map((time) => svg("line", { x1: x(time), x2: x(time), y1, y2, class: "grid" }));
const track = (top, height, { left, width }) => svg("rect", { x: left, y: top + 1, width: width - left, height: height - 2, class: "lane" });
const name = (text, y, { left, rem }) => svg("text", { x: 0, y, class: "name" }, cut(text, Math.round((left / rem - 1.9) / 0.58)), svg("title", {}, text));
const box = (a, b, y, height, style) => b - a >= 1 && svg("rect", { x: a, y, width: b - a, height, rx: 2, class: style });

function ticks({ hours, x, now, width, rem }) {
  const clear = hours.filter((time) => Math.abs(x(time) - x(now)) > 2.8 * rem && x(time) < width - 1.4 * rem);
  return [
    clear.map((time) => svg("text", { x: x(time), y: 0.6 * rem, class: "tick middle" }, clock(time) === "00:00" ? weekday(time) : clock(time))),
    svg("text", { x: x(now), y: 0.6 * rem, class: "name middle" }, "now"),
  ];
}

function stopped(stop, top, height, { x, until, rem }, style = "stop", label = "DOWN") {
  const [a, b] = [x(Date.parse(stop.from_at)), x(stop.until_at ? Date.parse(stop.until_at) : until)];
  return [box(a, b, top, height, style), b - a > label.length * 0.85 * rem && svg("text", { x: (a + b) / 2, y: top + height / 2, class: `${style}-label middle` }, label)];
}

function millRow({ schedule: { mill }, past_mill_stops }, stays, view, top, height) {
  const { x } = view;
  const pass = (stay) => svg("g", { class: `pass ${stay.state}`, "data-ingot": stay.ingot_id },
    svg("title", {}, `${stay.ingot_id} goes to the mill at ${when(stay.out)}`),
    box(x(stay.out), Math.max(x(stay.out) + 2, x(stay.out + 1000 * (stay.mill_s ?? 0)) - 1), top + 3, height - 6));
  return [
    name("Mill", top + height / 2, view), track(top, height, view),
    mill.off_shift.map((off) => stopped(off, top + 1, height - 2, view, "off", "off shift")),
    stays.filter((stay) => stay.out > view.from && stay.out < view.until).map(pass),
    [...past_mill_stops, ...mill.downtime].map((stop) => stopped(stop, top, height, view)),
  ];
}

// Where a label starts, and how many letters fit. It steps aside for the line at now if that leaves it room.
function labelPlace(a, b, letters, { x, now, letter }) {
  const needed = letters * letter + 8;
  const start = a < x(now) && x(now) < a + needed && b - x(now) > needed ? x(now) : a;
  return [start + 5, Math.floor((b - start - 8) / letter)];
}

// Its due mark goes to `over`, so that no later bar hides it.
function bar(stay, top, view, over) {
  const { x, lane, from, until } = view;
  const [a, ready, b] = [x(stay.start), x(stay.ready), x(stay.out)];
  if (b - a < 1) return null;
  const [late, due, pad] = [stay.late_s > 0, Date.parse(stay.due), lane < 24 ? 1.5 : 3];
  const id = stay.ingot_id + heatMark(stay.visit);
  const [at, room] = labelPlace(a, b, id.length + (late ? 12 : 0), view);
  const full = late ? `▲ ${id}  +${span(stay.late_s)}` : id;
  const label = full.length <= room ? full : `${late && room > 0 ? "▲" : ""}${cut(id, room - late)}`;
  const [y, r] = [top + lane - pad - 1, lane < 24 ? 3.5 : 5];
  const marked = stay.state !== "done" && due > from && due < until;
  if (marked) {
    const mark = { d: `M${x(due)} ${y - r}l${r} ${r} ${-r} ${r} ${-r} ${-r}z`, class: "due", "data-ingot": stay.ingot_id };
    over.push(svg("path", mark, svg("title", {}, `${stay.ingot_id} is due at ${when(stay.due)}`)));
  }
  const wait = stay.mill_wait_s >= 60 ? `, ${span(stay.mill_wait_s)} of it waiting for the mill` : "";
  return svg("g", { class: `bar ${stay.state}${late ? " late" : ""}`, "data-ingot": stay.ingot_id },
    svg("title", {}, `${id}: ${stay.state}, ${when(stay.start_at)} to ${when(stay.out_at)}${wait}, due ${when(stay.due)}`),
    box(a + 1, Math.max(a + 2, b - 1), top + pad, lane - 2 * pad, "body"),
    box(Math.max(ready, a + 1), b - 1, top + pad, lane - 2 * pad, "soak"),
    svg("text", { x: at, y: top + lane / 2 }, label),
    marked && svg("line", { x1: b, x2: x(due), y1: y, y2: y, class: "to-due" }));
}

function block(load, top, height, view) {
  const [least, most] = [Math.min, Math.max].map((pick) => (key) => view.x(pick(...load.map((stay) => stay[key]))));
  const [a, ready, b] = [least("start"), most("ready"), most("out")];
  if (b - a < 1) return null;
  const state = ["ready", "heating", "ordered", "waiting", "announced", "done"].find((each) => load.some((stay) => stay.state === each));
  const late = load.filter((stay) => stay.late_s > 0).length;
  const [at, room] = labelPlace(a, b, 18, view);
  const titles = [`${count(load.length, "piece")}${late ? `, ▲ ${late} late` : ""}`, `${late ? "▲ " : ""}${count(load.length, "piece")}`, `${late ? "▲" : ""}${load.length}`, ""];
  const ids = load.map((stay) => stay.ingot_id + heatMark(stay.visit)).join(" ");
  const twoLines = height > 2.6 * view.rem && room > 5;
  return svg("g", { class: `bar load ${state}${late ? " late" : ""}`, "data-load": loadKey(load[0]) },
    svg("title", {}, `${titles[0]}: ${ids}`),
    box(a + 1, Math.max(a + 2, b - 1), top + 3, height - 6, "body"),
    box(Math.max(ready, a + 1), b - 1, top + 3, height - 6, "soak"),
    load.map((stay) => view.x(stay.out)).filter((x) => x > a && x < b).map((x) => svg("line", { x1: x, x2: x, y1: top + height - 10, y2: top + height - 3, class: "drawn" })),
    svg("text", { x: at, y: top + height / 2 - (twoLines ? 0.6 * view.rem : 0) }, titles.find((title) => title.length <= Math.max(0, room))),
    twoLines && svg("text", { x: at, y: top + height / 2 + 0.6 * view.rem, class: "ids" }, ids.length <= room ? ids : `${ids.slice(0, room - 1)}…`));
}

export function openLoad(key) {
  const cells = (row) => [ingotButton(row.ingot_id, row.visit), html("span", { class: `tag ${row.state}` }, row.state), when(row.start_at), when(row.ready_at), when(row.out_at), when(row.due),
    row.late_s > 0 && html("span", { class: "bad" }, `▲ ${span(row.late_s)}`)];
  openPanel(`A load of ${JSON.parse(key)[0]}`, () => {
    const rows = staysOf(live.board).filter((row) => loadKey(row) === key);
    return rows.length ? table(["Ingot", "State", "Charge", "Ready", "Out", "Due", "Late"], rows.map(cells)) : html("p", {}, "The plan no longer has this load.");
  });
}

// Ids of one heat differ at their end.
const cut = (text, room) => (text.length <= room ? text : room > 2 ? `…${text.slice(1 - room)}` : "");
