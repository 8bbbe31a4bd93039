// The planner's dialogs: the shift plan's upload, and the two questions.

import { post, postWithToken } from "./api.js";
import { ingotFields, TIME_HINT } from "./crew.js";
import { html, show, table } from "./dom.js";
import { span, when } from "./format.js";
import { filled, openForm } from "./forms.js";
import { live } from "./live.js";
import { onTap } from "./taps.js";

const ROWS = 300;
const FIRST = ["refused", "cancelled", "changed", "added", "missing", "unchanged"];

// What a file may leave open; a message that names one of these as an option means this field.
const SHEET_FIELDS = [
  { name: "date_order", label: "Date order", options: [["", "from the file"], ["dmy", "day first"], ["mdy", "month first"]] },
  { name: "decimal", label: "Decimal mark", options: [["", "from the file"], ["point", "point"], ["comma", "comma"]] },
  { name: "sheet", label: "Sheet", hint: "of a workbook" },
  { name: "encoding", label: "Encoding", hint: "such as cp1250" },
  { name: "column", label: "Columns", hint: "Gewicht=mass_t; Height=", wide: true },
].map((field) => ({ ...field, rare: true }));

async function upload(path, { file, column, ...options }, dialog) {
  if (!file) return { error: "Choose a file.", fields: { file: "Choose a file." } };
  const query = new URLSearchParams({ ...filled(options), name: file.name });
  for (const pair of column.split(";")) if (pair.trim()) query.append("column", pair.trim());
  const bytes = await file.arrayBuffer().catch(() => null);
  if (!bytes) return { error: "unreadable", fields: { file: "The file has changed since it was chosen. Choose it again." } };
  const answer = await postWithToken(`${path}?${query}`, new Blob([bytes]));
  if (![413, 422].includes(answer.status)) return answer;
  dialog.classList.add("all-fields");
  return answer.fields ? answer : { ...answer, fields: { file: answer.error } };
}

const notesOf = ({ notes = [] }) => notes.map((note) => html("p", { class: "quiet" }, `Note: ${note}`));
const more = (rows) => rows.length > ROWS && html("p", { class: "quiet" }, `and ${rows.length - ROWS} more`);

onTap("import", () => {
  let digest = null; // of the list on the screen; only that list is applied

  async function send(values, { result, send: button, dialog }, apply) {
    const answer = await upload("import", { ...values, apply, expect: apply && digest }, dialog);
    digest = answer.error || answer.sent ? null : answer.digest;
    show(button, digest ? "Apply" : "Check again");
    show(result, !answer.error && changeList(answer, apply));
    if (answer.sent) await live.refresh();
    return { ...answer, stay: true };
  }

  openForm({
    title: "Import a shift plan",
    note: "Choose a CSV file or a workbook. Nothing changes until you apply the list.",
    fields: [
      { name: "file", label: "File", type: "file", wide: true },
      { name: "cancel_missing", label: "Cancel the ingots that are missing from the file", type: "checkbox", wide: true },
      ...SHEET_FIELDS,
    ],
    button: "Check",
    wide: true,
    onChange: (values, form) => send(values, form, false),
    submit: (values, form) => send(values, form, digest !== null),
  });
});

function changeList(answer, applying) {
  const rows = [...answer.rows].sort((a, b) => FIRST.indexOf(a.outcome) - FIRST.indexOf(b.outcome));
  const lead = answer.sent ? "✓ Applied:" : applying ? "Not applied, as the plant has moved on. It would now be:" : answer.digest ? "It would be:" : "Nothing to apply:";
  const cells = (row) => [html("span", { class: `tag ${row.outcome}` }, row.outcome), html("b", {}, row.ingot_id), row.place, html("span", { class: "detail" }, row.detail)];
  return [
    html("p", { class: `summary ${answer.counts.refused ? "bad" : answer.sent ? "good" : ""}` }, `${lead} ${answer.summary}`),
    notesOf(answer), table(["Outcome", "Ingot", "Row", "Detail"], rows.slice(0, ROWS).map(cells)), more(rows),
  ];
}

function question({ ask, ...form }) {
  openForm({
    ...form,
    button: "Ask",
    wide: true,
    async submit(values, { result, dialog }) {
      const answer = await ask(values, dialog);
      show(result, !answer.error && [answer.cases.map(caseOf), notesOf(answer)]);
      result.scrollIntoView({ block: "nearest" });
      return { ...answer, stay: true };
    },
  });
}

function caseOf({ title, text, asked, others }) {
  const late = (seconds) => (seconds > 0 ? html("span", { class: "bad" }, `▲ ${span(seconds)}`) : seconds === 0 ? "on time" : "–");
  const rows = [...asked, ...others];
  const cells = (row) => [html(asked.includes(row) ? "b" : "span", {}, row.ingot_id), when(row.due), when(row.was_out_at), late(row.was_late_s), row.out_at ? when(row.out_at) : "no time", late(row.late_s)];
  return [html("h3", {}, title), html("p", { class: "summary" }, text),
    rows.length > 0 && table(["Ingot", "Due", "Out as planned", "Late as planned", "Out then", "Late then"], rows.slice(0, ROWS).map(cells)), more(rows)];
}

onTap("when", (ingot_id) => {
  const own = ingotFields("blank: at once").filter(Boolean).map((field) => (field.name === "ingot_id" ? { ...field, value: ingot_id, hint: "known or new" } : field));
  question({
    title: "When can it be ready?",
    note: "A question changes nothing.",
    fields: [...own, ...(live.writable ? [{ name: "file", label: "Or a sheet of them", type: "file", wide: true }, ...SHEET_FIELDS] : [])],
    ask(values, dialog) {
      const pick = (fields) => Object.fromEntries(fields.map(({ name }) => [name, values[name]]));
      return values.file ? upload("when/sheet", { file: values.file, ...pick(SHEET_FIELDS) }, dialog) : post("when", filled(pick(own)));
    },
  });
});

onTap("what-if", () => question({
  title: "What if it stops?",
  note: `A question changes nothing. Write a time like ${TIME_HINT}.`,
  fields: [
    { name: "furnace", label: "What stops", options: [...live.board.schedule.furnaces.map(({ id }) => [id, id]), ["", "the mill"]] },
    { name: "from", label: "From", hint: "blank: now" },
    { name: "until", label: "Until", hint: "blank: further notice" },
  ],
  ask: (values) => post("what-if", filled(values)),
}));
