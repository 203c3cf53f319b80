// Runs a comparison or an analysis, with its progress and a button to stop it, and shows the findings.

import { analyseForm, compareForm, questionOf } from "./analysis_forms.js";
import { byId, fill, html, keepingFocus, markup } from "./dom.js";
import { download, errorCard, nameField, question, tell } from "./messages.js";
import { address, ask, pageOf } from "./server.js";

export class Analyses {
  #settings;
  #outline = null;
  #models = [];
  #drawn = "";
  #bar = null;
  #subject = "";

  constructor(settings) {
    this.#settings = settings;
    for (const panel of [byId("compare"), byId("analyse")]) {
      panel.firstChild.addEventListener("submit", (event) => {
        event.preventDefault();
        this.#start(panel.firstChild, panel.lastChild);
      });
    }
  }

  follow(outline, subject) {
    [this.#outline, this.#subject] = [outline, subject];
    for (const found of document.querySelectorAll(".found[data-subject]")) found.classList.toggle("stale", found.dataset.subject !== subject);
    this.#draw();
  }

  async load() {
    this.#models = (await ask("models", {})).models ?? this.#models;
    this.#draw();
  }

  showProgress(done) {
    if (this.#bar && done) this.#bar.value = done;
  }

  #draw() {
    const { values, choices, inputs } = this.#settings;
    const [outline, hasChanges] = [this.#outline, values.size + choices.size + inputs.size > 0];
    const subject = outline && JSON.stringify([this.#models, hasChanges, outline.choices, outline.outputs, outline.controls.length]);
    if (!subject || subject === this.#drawn || !this.#models.length) return;
    this.#drawn = subject;
    redraw(byId("compare").firstChild, compareForm(this.#models, outline, hasChanges));
    redraw(byId("analyse").firstChild, analyseForm(outline));
  }

  async #start(form, found) {
    const bar = (this.#bar = html("progress", { max: 1, "aria-label": "Progress" }));
    const stop = html("button", { id: "stop", click: () => ask("stop", {}) }, "Stop");
    const subject = this.#subject;
    found.classList.remove("stale");
    delete found.dataset.subject;
    fill(found, html("p", { class: "working" }, "Working", bar, stop));
    stop.focus();
    const answer = await ask("analysis", { ...this.#settings.sent, ...questionOf(form) });
    if (!bar.isConnected) return;
    const hadFocus = document.activeElement === stop;
    if (!answer) fill(found, html("p", { role: "status" }, "Stopped."));
    else if (answer.errors.length) fill(found, html("div", { role: "alert" }, answer.errors.map((error) => errorCard(error))));
    else fill(found, findings(answer)), (found.dataset.subject = subject);
    if (hadFocus) (found.querySelector("button") ?? form.querySelector("button.main")).focus();
  }
}

/** Redraws a form, keeping what was ticked, typed and unfolded. */
function redraw(form, parts) {
  const before = [...form.querySelectorAll("[id]")];
  keepingFocus(() => fill(form, parts));
  for (const old of before) {
    const own = byId(old.id);
    if (own && old.matches("[type=checkbox], [type=radio]")) own.checked = old.checked;
    else if (own && old.matches("input, select")) own.value = old.value;
    else if (own) own.open = old.open;
  }
}

function findings({ key, title, subtitle, warnings, synthetic, tables, notes, is_model: isModel }) {
  const saver = (path, words, kind) => html("button", { class: kind, "data-saves": path, click: ({ target }) => download(target, path, { key }) }, words);
  return [
    html("p", { class: "caution outdated" }, "The model or its settings have changed since this was run."),
    html(
      "div", { class: "heading" }, html("h3", {}, title), saver("analysis.html", "Download report", "main"), saver("analysis.xlsx", "Excel"),
      isModel && html("button", { id: "keep-fit", click: () => keepModel(key) }, "Keep as a model…"),
    ),
    html("p", { class: "remark" }, markup(subtitle)),
    synthetic && html("p", { class: "caution" }, html("b", {}, "Caution: "), markup(synthetic), "."),
    warnings && html("div", { class: "warning" }, markup(warnings)),
    html("img", { src: address("picture", { key }), alt: `The findings for ${title}, which the tables below give in numbers` }),
    markup(tables),
    html("div", { class: "remark" }, markup(notes)),
  ];
}

async function keepModel(key) {
  const asked = { title: "Keep as a model", text: "It is saved in this folder, with the fitted values.", fields: [nameField("fitted")], button: "Keep it" };
  const kept = await question(asked, ({ name }) => ask("analysis.flow", { key, name }));
  if (kept) tell("Kept as ", html("a", { href: pageOf(kept.id) }, kept.id), ".");
}
