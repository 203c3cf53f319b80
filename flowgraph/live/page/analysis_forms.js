// The forms of the tabs Compare and Analyse, and the questions that they amount to.

import { html, inWords, menuOf } from "./dom.js";

const PAGE_SETTINGS = "*";
const OFFERED = ["original", "self", "scenario"];
const METHODS = [["elasticity", "Small changes (quick)"], ["morris", "Screening (Morris)"], ["sobol", "Shares of variance (Sobol)"]];
const HINDCASTS = [["", "Compare their results"], ["rolling", "Forecast from earlier years"], ["leave-one-out", "Forecast from all other years"]];

const tick = (name, value, words, isTicked, type = "checkbox") =>
  html("label", { class: "tick" }, html("input", { type, id: `${name}/${value}`, name, value, checked: isTicked && "" }), html("span", {}, words));
const group = (title, ...members) => html("fieldset", {}, html("legend", {}, title), members);
const fold = (id, title, members) => members.length && html("details", { id }, html("summary", { id: `${id}-title` }, title), members);
const field = (title, control) => html("label", { class: "field" }, title, control);
const remark = (words) => html("p", { class: "remark" }, words);
const start = (id, words) => html("button", { id, class: "main" }, words);
const years = (title, id) => field(title, html("input", { id, name: "years", placeholder: "all, or 2001-2015" }));

export function compareForm(models, outline, hasChanges) {
  const near = models.filter(({ relation }) => OFFERED.includes(relation));
  const rank = ({ relation }) => OFFERED.indexOf(relation);
  const notes = { self: " as written", original: ", the original" };
  const file = ({ id, relation }) => tick("models", id, id + (notes[relation] ?? ""));
  // What is ticked at first is what the page shows, with its data and settings.
  const shown = ({ id }) => tick("models", PAGE_SETTINGS, hasChanges ? `${id} with this page's settings and data` : id, true);
  const entry = (model) => (model.relation === "self" ? [hasChanges && file(model), shown(model)] : file(model));
  const structures = outline.choices.map(({ name, options }) =>
    fold(`across-${name}`, inWords(name.split(".").at(-1)), options.map((option) => tick(`across ${name}`, option, inWords(option)))));
  return [
    group(
      "Scenarios", near.sort((a, b) => rank(a) - rank(b)).map(entry),
      fold("other-models", "Other models", models.filter((model) => !near.includes(model)).map(entry)),
      remark("The first ticked is the baseline. Each file keeps its own data and values, but all take this page's dates, replicates and seed."),
    ),
    structures.length && group("Structures", structures),
    group("Results", fold("compare-outputs", "Choose results", outline.outputs.map((name) => tick("outputs", name, inWords(name))))),
    outline.observed.length && [field("Question", menuOf({ id: "hindcast", name: "hindcast" }, HINDCASTS)), html("div", { class: "for-hindcast" }, years("Years to score", "scored-years"))],
    start("start-compare", "Compare"),
  ];
}

export function analyseForm(outline) {
  const params = [...new Set(outline.controls.filter(({ input, options }) => !input && !options).map(({ key }) => key.split(" at ")[0]))];
  const kind = (value, title, words) => tick("kind", value, [html("b", {}, title), ` ${words}`], value === "growth", "radio");
  const ticks = (name) => params.map((param) => tick(name, param, inWords(param)));
  return [
    group(
      "Question",
      kind("growth", "Growth:", "how fast the population grows when it is small"),
      kind("sensitivity", "Sensitivity:", "which params matter most"),
      kind("fit", "Fit:", "which values best explain the observations"),
    ),
    html(
      "div", { class: "for-sensitivity" }, field("Method", menuOf({ id: "method", name: "method" }, METHODS)),
      fold("varied", "Choose params", ticks("sensitivity")),
      fold("studied", "Choose results", outline.outputs.map((name) => tick("outputs", name, inWords(name)))),
    ),
    html(
      "div", { class: "for-fit" },
      remark(outline.observed.length ? `The observations of ${outline.observed.join(", ")} are under Data.` : "This model has no observe line, so nothing to fit to."),
      group("Params to fit", html("div", { class: "scrolling" }, ticks("fit"))), years("Years to fit on", "fitted-years"),
      field("Particles, for daily noise", html("input", { id: "particles", name: "particles", type: "number", min: 8, placeholder: "none" })),
    ),
    start("start-analysis", "Run"),
  ];
}

export function questionOf(form) {
  const given = new FormData(form);
  const kind = given.get("kind") ?? "compare";
  const choices = [...given.keys()].filter((name) => name.startsWith("across "));
  return {
    kind,
    models: given.getAll("models"),
    across: Object.fromEntries(choices.map((name) => [name.slice("across ".length), given.getAll(name)])),
    names: given.getAll(kind),
    outputs: given.getAll("outputs"),
    method: given.get("method") ?? "",
    hindcast: given.get("hindcast") ?? "",
    years: kind === "fit" || given.get("hindcast") ? given.get("years") : "",
    particles: Number(given.get("particles")) || null,
  };
}
