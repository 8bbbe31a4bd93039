// The yard in planned order. A search also finds what is in a furnace or has lately left one.

import { byId, html, ingotButton, show } from "./dom.js";
import { count, localTimes, span, when } from "./format.js";

const ROWS = 150;

export function drawYard({ schedule, done }) {
  const wanted = byId("find").value.trim().toLowerCase();
  // Those with no place come first: they are the ones that need somebody.
  const yard = [...schedule.unplanned.map((row) => [row, "–"]), ...schedule.queue.map((row, k) => [row, k + 1])];
  const unranked = (rows) => rows.map((row) => [row, "–"]);
  const all = wanted ? [...unranked(schedule.in_furnace), ...yard, ...unranked(done)] : yard;
  const rows = all.filter(([row]) => row.ingot_id.toLowerCase().includes(wanted));
  const lookUp = wanted && ["None in the plan. Look up ", ingotButton(byId("find").value.trim())];
  show("yard-count", count(yard.length, "ingot"));
  show("yard-rows", rows.slice(0, ROWS).map(([row, rank]) => yardRow(row, rank)));
  show("yard-more", rows.length > ROWS ? `${rows.length - ROWS} more. Find one by its id.` : !rows.length && (lookUp || "None."));
}

function yardRow(row, rank) {
  const cell = (...content) => html("td", {}, content);
  const guessed = row.assumed?.includes("temperature_c");
  const outside = !["heating", "ready", "done"].includes(row.state);
  const heat = outside && [html("meter", { max: 1000, value: Math.round(row.temperature_c), "aria-hidden": true }), `${guessed ? "~" : ""}${Math.round(row.temperature_c)}`];
  return html("tr", {},
    html("td", { class: "quiet" }, rank),
    cell(ingotButton(row.ingot_id, row.visit)),
    cell(html("span", { class: `tag ${row.state}`, title: localTimes(row.note ?? "") }, row.pinned ? `${row.state}, pinned` : row.state)),
    html("td", { class: "number minor heat", title: guessed && "No reading: the default is used" }, heat),
    html("td", { class: "number minor" }, row.priority),
    row.furnace ? [cell(when(row.start_at)), cell(row.load ? row.furnace : `${row.furnace}/${row.slot}`)] : html("td", { colspan: 2, class: "note" }, row.note),
    cell(when(row.due)),
    row.late_s > 0 ? html("td", { class: "bad" }, `▲ ${span(row.late_s)}`) : html("td", { class: "quiet" }, row.late_s === 0 ? "on time" : "–"));
}
