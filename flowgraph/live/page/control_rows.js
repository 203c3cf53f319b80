// One row of the settings: a param, an input, a choice, or the run's dates.

import { html, inWords, menuOf } from "./dom.js";

const CHANGES = [["held", "="], ["plus", "+"], ["times", "×"]];

export const hasSlider = ({ low, high, input }) => !input && low !== null && high !== null && low < high;
/** A param that has been edited in the file takes the file's word. */
export const meaningOf = (control) => JSON.stringify(["value", "low", "high", "unit", "options"].map((part) => control?.[part]));
const brief = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 4 });
const optionsOf = (options, value) => [...(value === null ? [["", "drawn"]] : []), ...options.map((option) => [option, inWords(option)])];

/** A round step that gives a few hundred positions; whole numbers stay whole over a wide range. */
function stepOf({ low, high, value }) {
  const step = Number(`1e${Math.floor(Math.log10((high - low) / 100))}`);
  return high - low >= 20 && [low, high, value].every(Number.isInteger) ? Math.max(1, step) : step;
}

export function choiceRow({ name, options, value, is_drawn: isDrawn }, settings) {
  const shown = isDrawn ? null : value;
  const entry = settings.choices.get(name);
  const written = entry ? entry.written : (shown ?? "");
  const menu = menuOf({ id: `choice-${name}` }, optionsOf(options, written === "" ? null : value), shown ?? "");
  menu.addEventListener("change", () => settings.set("choices", name, menu.value === written ? undefined : menu.value, written));
  const label = html("label", { for: menu.id, title: name }, inWords(name.split(".").at(-1)));
  return html("div", { class: `control${entry ? " changed" : ""}`, "data-key": name }, label, menu);
}

export function valueRow(control, title, settings) {
  const { key, low, high, options, input, value: written } = control;
  const id = `value-${key}`;
  const box = options
    ? menuOf({ id }, optionsOf(options, written), written)
    : html("input", { id, type: "number", step: "any", min: !input && low, max: !input && high, placeholder: input ? "as data" : written === null && "drawn" });
  box.setAttribute("aria-label", key);
  const how = input && menuOf({ id: `how-${key}`, class: "how", "aria-label": `How ${key} is changed`, title: "Hold it at a value, add to it or multiply it" }, CHANGES, input);
  const slider = hasSlider(control) && html("input", { id: `slider-${key}`, type: "range", min: low, max: high, step: stepOf(control), "aria-label": key });
  const undo = html("button", { class: "plain undo", title: `Back to ${written ?? (input ? "its data" : "its draw")}`, "aria-label": `Reset ${key}` }, "↺");
  const complaint = html("p", { class: "complaint", hidden: "" });
  const name = html("a", { href: `#is-${encodeURIComponent(control.statement)}`, title: key, tabindex: -1 }, title);
  const row = html(
    "div", { class: "control", "data-key": key },
    html("span", { class: "name" }, name, " ", html("small", {}, control.unit)), undo, how, box,
    slider && html("div", { class: "slider" }, html("small", {}, brief(low)), slider, html("small", {}, brief(high))),
    complaint,
  );
  const show = (value) => {
    const [, change, size] = /^(plus|times) (.*)/.exec(value) ?? [null, "held", value];
    if (how && value !== null) how.value = change;
    box.value = typeof size === "number" ? Number(size.toPrecision(12)) : (size ?? "");
    if (slider) slider.value = value ?? (low + high) / 2;
    row.classList.toggle("changed", value !== written);
    row.classList.toggle("random", value === null);
    complaint.hidden = true;
  };
  const set = (value) => {
    show(value);
    settings.set("values", key, value === written ? undefined : value, meaningOf(control));
  };
  const take = () => {
    if (!box.validity.valid) return Object.assign(complaint, { textContent: box.validationMessage, hidden: false });
    if (box.value === "" || options) return set(box.value || written);
    set(how && how.value !== "held" ? `${how.value} ${box.valueAsNumber}` : box.valueAsNumber);
  };
  box.addEventListener("change", take);
  if (how) how.addEventListener("change", () => box.value && take());
  if (slider) slider.addEventListener("input", () => set(slider.valueAsNumber));
  undo.addEventListener("click", () => {
    set(written);
    box.focus();
  });
  show(settings.get("values", key) ?? written);
  return row;
}

/** The year or the dates, and below a fold the rest of what `flowgraph run` takes. */
export function runRows(run, settings, isOpen) {
  const row = (name, label, type, written = run[name]) => {
    const value = settings.get("options", name);
    const box = html("input", { id: `run-${name}`, type, step: type === "number" && "any" });
    box[type === "checkbox" ? "checked" : "value"] = value ?? written ?? "";
    const made = html("div", { class: `control${value === undefined ? "" : " changed"}` }, html("label", { for: box.id }, label), box);
    box.addEventListener("change", () => {
      const given = type === "checkbox" ? box.checked : box.value === "" ? written : type === "number" ? box.valueAsNumber : box.value.trim();
      const rivals = { year: ["start", "end"], start: ["year"], end: ["year"] }[name] ?? [];
      settings.forget("options", (other) => rivals.includes(other));
      if (year && rivals[0] === "year") for (const end of ["start", "end"]) settings.options.set(end, { value: moved(run[end]) });
      // A year is sent even if it is the model's own, to show that it was meant.
      settings.set("options", name, given === null || (given === written && name !== "year") ? undefined : given);
    });
    return made;
  };
  const year = settings.get("options", "year");
  const moved = (time) => (year ? time.replace(/^\d+/, (own) => Number(own) + year - run.year) : time);
  const hasOwnDates = settings.options.has("start") || settings.options.has("end");
  const dates = [row("start", "From", "text", moved(run.start)), row("end", "To", "text", moved(run.end))];
  const rest = [
    row("replicates", "Replicates", "number"),
    row("seed", "Seed", "number"),
    row("deterministic", "One run, without chance", "checkbox"),
    row("fill_gaps", "Fill gaps of up to (days)", "number"),
  ];
  const summary = html("summary", { id: "run-more" }, run.year ? "Dates, replicates and seed" : "Replicates and seed");
  const fold = html("details", { open: isOpen && "" }, summary, run.year && dates, rest);
  return [run.year ? row("year", run.year_is, "number", hasOwnDates ? null : run.year) : dates, fold];
}
