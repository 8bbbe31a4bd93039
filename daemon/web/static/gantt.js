// One lane for each slot: a few hours back, and the plan ahead.

import { byId, show, svg } from "./dom.js";
import { clock, span, when } from "./format.js";

const HOUR = 36e5;
const LEFT = 112;
const AXIS = 24;
const GAP = 8;

export function drawGantt(board) {
  const { schedule } = board;
  const box = byId("gantt");
  const now = Date.parse(schedule.at);
  const width = box.clientWidth;
  const rows = [...board.done, ...schedule.in_furnace, ...schedule.queue];
  const planned = rows.reduce((last, row) => Math.max(last, Date.parse(row.out_at) || 0), now) - now;
  // In steps of three hours, so that the scale seldom changes.
  const ahead = Math.min(width > 1300 ? 18 : 6, Math.max(6, 3 * Math.ceil((planned + HOUR) / (3 * HOUR))));
  const [from, until] = [now - (ahead > 6 ? 3 : 2) * HOUR, now + ahead * HOUR];
  const x = (time) => LEFT + ((width - LEFT) * (Math.min(Math.max(time, from), until) - from)) / (until - from);
  const slots = schedule.furnaces.reduce((sum, furnace) => sum + furnace.slots, 0);
  const lane = Math.max(20, Math.min(44, Math.floor((innerHeight * 0.3) / slots)));
  const tops = new Map();
  const [under, over] = [[], []];
  let height = AXIS;
  for (const furnace of schedule.furnaces) {
    const top = height;
    tops.set(furnace.id, top);
    under.push(svg("text", { x: 0, y: top + lane / 2, class: "name" }, cut(furnace.id, 10), svg("title", {}, furnace.id)));
    for (let slot = 0; slot < furnace.slots; slot++, height += lane) {
      under.push(svg("rect", { x: LEFT, y: height + 1, width: width - LEFT, height: lane - 2, class: "lane" }));
      under.push(svg("text", { x: LEFT - 8, y: height + lane / 2, class: "tick end" }, slot + 1));
    }
    for (const stop of [...(board.past_stops[furnace.id] ?? []), ...furnace.downtime]) {
      const [a, b] = [x(Date.parse(stop.from_at)), x(stop.until_at ? Date.parse(stop.until_at) : until)];
      if (b <= a) continue;
      over.push(svg("rect", { x: a, y: top, width: b - a, height: height - top, class: "stop" }));
      if (b - a > 52) over.push(svg("text", { x: (a + b) / 2, y: (top + height) / 2, class: "down middle" }, "DOWN"));
    }
    height += GAP;
  }
  // Quarter hours, because some zones are not a whole number of hours from UTC.
  for (let time = Math.ceil(from / 9e5) * 9e5; time < until; time += 9e5) {
    if (!clock(time).endsWith(":00")) continue;
    under.push(svg("line", { x1: x(time), x2: x(time), y1: AXIS - 3, y2: height - GAP, class: "grid" }));
    if (Math.abs(x(time) - x(now)) > 42 && x(time) < width - 22) {
      under.push(svg("text", { x: x(time), y: 10, class: "tick middle" }, clock(time)));
    }
  }
  const bars = rows
    .filter((row) => tops.has(row.furnace) && Date.parse(row.start_at) < until)
    .map((row) => bar(row, x, tops.get(row.furnace) + (row.slot - 1) * lane, lane, from, until, over));
  over.push(svg("line", { x1: x(now), x2: x(now), y1: AXIS - 5, y2: height - GAP, class: "now" }));
  over.push(svg("text", { x: x(now), y: 10, class: "name middle" }, "now"));
  const hatch = svg(
    "pattern",
    { id: "hatch", width: 9, height: 9, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
    svg("rect", { width: 9, height: 9, class: "shade" }),
    svg("rect", { width: 3, height: 9, class: "hatch" }),
  );
  show("gantt", svg("svg", { width, height, role: "img", "aria-label": "Gantt chart" }, hatch, under, bars, over));
}

// Its due mark goes to `over`, so that no later bar hides it.
function bar(row, x, top, lane, from, until, over) {
  const [a, b] = [x(Date.parse(row.start_at)), x(row.out_at ? Date.parse(row.out_at) : until)];
  if (b - a < 1) return null;
  const late = row.late_s > 0;
  const due = Date.parse(row.due);
  const room = Math.floor((b - a - 12) / 8);
  const full = late ? `▲ ${row.ingot_id}  +${span(row.late_s)}` : row.ingot_id;
  const label = full.length <= room ? full : `${late && room > 0 ? "▲" : ""}${cut(row.ingot_id, room - late)}`;
  const y = top + lane - 4;
  const marked = row.state !== "done" && due > from && due < until;
  if (marked) {
    const mark = { d: `M${x(due)} ${y - 5}l5 5-5 5-5-5z`, class: "due", "data-ingot": row.ingot_id };
    over.push(svg("path", mark, svg("title", {}, `${row.ingot_id} is due at ${when(row.due)}`)));
  }
  return svg(
    "g",
    { class: `bar ${row.state}${late ? " late" : ""}`, "data-ingot": row.ingot_id },
    svg("title", {}, `${row.ingot_id}: ${row.state}, ${when(row.start_at)} to ${when(row.out_at)}, due ${when(row.due)}`),
    svg("rect", { x: a + 1, y: top + 3, width: Math.max(1, b - a - 2), height: lane - 6, rx: 3 }),
    svg("text", { x: a + 7, y: top + lane / 2 }, label),
    marked && svg("line", { x1: b, x2: x(due), y1: y, y2: y, class: "to-due" }),
  );
}

// Ids of one heat differ at their end.
const cut = (text, room) => (text.length <= room ? text : room > 2 ? `…${text.slice(1 - room)}` : "");
