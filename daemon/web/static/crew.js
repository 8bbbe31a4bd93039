// What the crew reports: charges, discharges, stops, new ingots and changes to one. Each is an ordinary event.

import { sendEvents } from "./api.js";
import { byId, html } from "./dom.js";
import { place, secondsTo, when } from "./format.js";
import { filled, openForm } from "./forms.js";
import { allRows, live } from "./live.js";
import { openPanel } from "./panel.js";
import { onTap, tap, tell } from "./taps.js";

export const TIME_HINT = "14:30, +2h or 2026-03-02 14:30";
const DONE = { hold: "held", release: "released", pin: "pinned", unpin: "unpinned" };

const rowOf = (id) => allRows().find((row) => row.ingot_id === id);

function words([event, ...others]) {
  if (event.state) return `${event.furnace ?? "The mill"}: ${event.state} is stored.`;
  const subject = others.length ? `Each of the ${others.length + 1}` : event.ingot_id;
  return event.kind === "undo" ? `${subject}: “${event.report}” is taken back.` : `${subject} ${DONE[event.kind] ?? event.kind}.`;
}

async function report(events) {
  const { error } = await sendEvents(...events);
  tell(!error, error ?? words(events));
}

// `build` makes the event from the fields, and `done` the confirmation from the answer, which has the times as read.
function eventForm({ build, done, ...form }) {
  openForm({
    ...form,
    async submit(values, { dialog }) {
      const event = build(values);
      const answer = event.error ? event : await sendEvents(event);
      if (!answer.error) {
        dialog.close();
        tell(!answer.note, answer.note ?? done(event, answer)); // a note stays until it is tapped
      }
      return answer;
    },
  });
}

export function ingotFields(dueHint) {
  const { furnaces, mill } = live.board.schedule;
  return [
    { name: "ingot_id", label: "Ingot" },
    { name: "due", label: "Due", hint: dueHint },
    { name: "temperature_c", label: "Surface °C", type: "number" },
    { name: "priority", label: "Priority", type: "number", hint: "1" },
    { name: "thickness_mm", label: "Thickness, mm", type: "number" },
    { name: "shape", label: "Shape", options: [["", "default"], ["slab", "slab"], ["round", "round"], ["square", "square"]] },
    { name: "mass_kg", label: "Mass, kg", type: "number" },
    { name: "grade", label: "Grade" },
    { name: "eta", label: "Expected", hint: "blank: it is here" },
    furnaces.some((furnace) => furnace.kind === "batch") && { name: "recipe", label: "Recipe" },
    mill && { name: "sequence", label: "Rolling number", type: "number" },
    mill && { name: "family", label: "Family" },
  ];
}

onTap("report", report);

onTap("add", () => eventForm({
  title: "Add an ingot",
  fields: ingotFields(TIME_HINT),
  button: "Add",
  build: (values) => ({ kind: "arrival", ...filled(values) }),
  done: ({ ingot_id }, { due }) => `${ingot_id} added${due ? `, due ${when(due)}` : ""}.`,
}));

onTap("again", ({ ingot_id, visit }) => eventForm({
  title: `Heat ${ingot_id} again`,
  fields: [{ name: "due", label: "Due", hint: TIME_HINT }, { name: "temperature_c", label: "Surface °C", type: "number" }],
  button: "Add",
  build: (values) => ({ kind: "arrival", ingot_id, visit, ...filled(values) }),
  done: () => `${ingot_id} is in the yard for heat ${visit}.`,
}));

onTap("arrived", (ingot_id) => eventForm({
  title: `${ingot_id} is here`,
  fields: [{ name: "temperature_c", label: "Surface °C", type: "number", hint: "if measured" }],
  button: "Arrived",
  build: (values) => ({ kind: "arrival", ingot_id, visit: rowOf(ingot_id)?.visit, ...filled(values) }),
  done: () => `${ingot_id} has arrived.`,
}));

onTap("temperature", (ingot_id) => eventForm({
  title: `Temperature of ${ingot_id}`,
  fields: [{ name: "temperature_c", label: "Surface °C", type: "number" }],
  button: "Save",
  build: (values) => ({ kind: "temperature", ingot_id, ...filled(values) }),
  done: ({ temperature_c }) => `${ingot_id} at ${temperature_c} °C.`,
}));

onTap("change", (ingot_id) => {
  const row = rowOf(ingot_id);
  eventForm({
    title: `Change ${ingot_id}`,
    note: "A blank field stays as it is.",
    fields: [
      { name: "due", label: `Due (now ${when(row?.due)})`, hint: TIME_HINT },
      { name: "priority", label: `Priority (now ${row?.priority})`, type: "number" },
      row?.state === "announced" && { name: "eta", label: "Expected", hint: TIME_HINT },
    ],
    button: "Save",
    build: (values) => (Object.keys(filled(values)).length ? { kind: "update", ingot_id, ...filled(values) } : { error: "Fill in what is to change." }),
    done: (_, { due }) => `${ingot_id} changed${due ? `, due ${when(due)}` : ""}.`,
  });
});

onTap("discharged", (ingot_id) => {
  const row = rowOf(ingot_id);
  const early = row && row.state !== "ready";
  eventForm({
    title: `${ingot_id} is out`,
    note: early && `⚠ It is not heated through until ${row.ready_at ? when(row.ready_at) : "its furnace works again"}.`,
    fields: [{ name: "requeue", label: "It went back to the yard, to be heated again", type: "checkbox", wide: true }],
    button: "Discharged",
    build: (values) => ({ kind: "discharged", ingot_id, ...filled(values) }),
    done: ({ requeue }) => `${ingot_id} ${requeue ? "is back in the yard" : "discharged"}.`,
  });
});

onTap("slots", (ingot_id) => openPanel(`Where did ${ingot_id} go?`, () => [
  live.board.feedback === "confirm" && html("p", { class: "quiet" }, "If a slot is shown as taken, first report its ingot out."),
  live.board.schedule.furnaces.map((furnace) => slotsOf(furnace, ingot_id)),
]));

onTap("slot", async (event) => {
  const { error } = await sendEvents(event);
  if (!error) byId("panel").close();
  tell(!error, error ?? `${event.ingot_id} charged into ${event.slot ? place(event) : event.furnace}.`);
});

function slotsOf({ id, kind, slots, state }, ingot_id) {
  const inside = live.board.schedule.in_furnace.filter((row) => row.furnace === id && row.ingot_id !== ingot_id);
  const choice = (slot) => {
    const rows = inside.filter((row) => row.slot === slot);
    const held = rows.find((row) => row.state !== "ordered");
    const text = held ? held.ingot_id : rows.length ? `for ${rows[0].ingot_id}` : "free";
    // What was reported in must be reported out first. What is only assumed to be there may be wrong.
    const disabled = Boolean(held) && live.board.feedback === "confirm";
    return tap([html("b", {}, slot), html("small", {}, text)], "slot", { kind: "charged", ingot_id, furnace: id, slot },
      { class: rows.length ? "taken" : "free", disabled, "aria-label": `${place({ furnace: id, slot })}: ${text}` });
  };
  const load = () => tap([html("b", {}, "Into its load"), html("small", {}, `${inside.length} of ${slots}`)], "slot",
    { kind: "charged", ingot_id, furnace: id }, { class: "free whole", "aria-label": `${id}: into its load` });
  return [html("h3", {}, id, state === "down" && html("span", { class: "bad" }, " is down")),
    html("div", { class: "slots" }, kind === "batch" ? load() : Array.from({ length: slots }, (_, k) => choice(k + 1)))];
}

onTap("stops", () => openPanel("Stops", () => {
  const { furnaces, mill } = live.board.schedule;
  return html("ul", { class: "units" },
    unit("Mill", { kind: "mill" }, mill ?? { state: "up", downtime: [] }),
    furnaces.map((furnace) => unit(furnace.id, { kind: "furnace", furnace: furnace.id }, furnace)));
}));

function unit(name, subject, { state, downtime }) {
  const current = downtime.find((stop) => secondsTo(stop.from_at) <= 0);
  const until = (stop) => (stop.until_at ? when(stop.until_at) : "further notice");
  const planned = (stop) => html("p", { class: "planned" }, html("span", {}, `Stops ${when(stop.from_at)} until ${until(stop)}`),
    tap("Call off", "report", [{ ...subject, state: "up", from: stop.from_at, until: stop.until_at }]));
  return html("li", { "aria-label": name },
    html("p", {}, html("b", {}, name), current ? html("span", { class: "bad" }, `down until ${until(current)}`) : html("span", { class: state === "up" ? "good" : "quiet" }, state.replace("_", " ")),
      current && tap("Up", "report", [{ ...subject, state: "up" }], { class: "primary" }), tap("Down…", "down", { name, subject })),
    downtime.filter((stop) => stop !== current).slice(0, 3).map(planned));
}

onTap("down", ({ name, subject }) => eventForm({
  title: `${name} is down`,
  note: `Write a time like ${TIME_HINT}.`,
  fields: [{ name: "until", label: "Until", hint: "blank: further notice" }, { name: "from", label: "From", hint: "blank: now" }],
  button: "Report the stop",
  build: (values) => ({ ...subject, state: "down", ...filled(values) }),
  done: (_, { from, until }) => `${name} down${from ? ` from ${when(from)}` : ""} until ${until ? when(until) : "further notice"}.`,
}));
