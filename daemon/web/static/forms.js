// A dialog with fields. Whatever is refused gets its cause beside its field, and the dialog stays open.

import { html, show } from "./dom.js";
import { pause, SETTLE_MS } from "./taps.js";

let serial = 0;

// A field is { name, label, value, hint, type, options, wide, rare }. `submit(values, form)` gives { error, fields } to keep
// the dialog open with those causes, or { stay: true } after it has put something in `form.result`.
export function openForm({ title, note, fields, button, submit, wide, onChange }) {
  const rows = new Map(fields.filter(Boolean).map((field) => [field.name, fieldRow(field)]));
  const [answer, result] = [html("p", { class: "answer", role: "alert", "data-good": "false" }), html("div", { class: "result" })];
  const send = html("button", { type: "submit", class: "primary" }, button);
  const form = html("form", { novalidate: true, autocomplete: "off" },
    html("div", { class: "title" }, html("h2", {}, title), html("button", { type: "button", "data-close": true }, "Close")),
    note && html("p", { class: "quiet" }, note),
    html("div", { class: "fields" }, [...rows.values()].map((row) => row.node)),
    answer, result, html("div", { class: "buttons foot" }, send));
  const dialog = html("dialog", { class: wide && "large", "aria-label": title }, form);
  const handle = { result, send, dialog };
  let timer;

  async function run(how) {
    if (form.hasAttribute("aria-busy")) return;
    form.setAttribute("aria-busy", true);
    send.setAttribute("aria-disabled", true);
    clearTimeout(timer);
    const values = Object.fromEntries([...rows].map(([name, row]) => [name, row.read()]));
    const outcome = await how(values, handle).finally(() => form.removeAttribute("aria-busy"));
    timer = setTimeout(() => send.removeAttribute("aria-disabled"), SETTLE_MS); // it may mean something else by now
    const causes = Object.entries(outcome.fields ?? {}).filter(([name]) => rows.has(name));
    rows.forEach((row, name) => row.mark(outcome.fields?.[name]));
    const allBeside = causes.length && causes.length === Object.keys(outcome.fields).length;
    show(answer, outcome.error && !allBeside && `✕ ${outcome.error}`);
    rows.get(causes[0]?.[0])?.input.focus();
    if (!outcome.error && !outcome.stay) dialog.close();
    pause();
  }

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (!send.hasAttribute("aria-disabled")) run(submit);
  });
  if (onChange) form.addEventListener("change", () => run(onChange));
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  [...rows.values()][0]?.input.focus();
  return handle;
}

function fieldRow({ name, label, value, hint, type = "text", options, wide, rare }) {
  const id = `field-${serial++}`;
  const common = { id, name, "aria-describedby": `${id}-cause` };
  // A number is typed as text, so that a decimal comma works and the service names what is wrong.
  const kind = type === "number" ? { type: "text", inputmode: "decimal" } : { type };
  const input = options
    ? html("select", common, options.map(([key, text]) => html("option", { value: key, selected: key === value }, text)))
    : html("input", { ...common, ...kind, value, placeholder: hint, autocapitalize: "off", spellcheck: "false" });
  if (type === "file") input.addEventListener("click", () => (input.value = "")); // else the same name is no change
  const cause = html("p", { class: "cause", id: `${id}-cause` });
  return {
    input,
    node: html("div", { class: `field as-${type}${wide ? " whole" : ""}${rare ? " rare" : ""}` }, html("label", { for: id }, label), input, cause),
    read: () => (type === "checkbox" ? input.checked : type === "file" ? input.files[0] : type === "password" ? input.value : input.value.trim()),
    mark(text) {
      show(cause, text);
      input.setAttribute("aria-invalid", Boolean(text));
    },
  };
}

export const filled = (values) => Object.fromEntries(Object.entries(values).filter(([, value]) => value));
