// Arranges the settings: those that the model puts first, then by their effect, with the idle ones away.

import { choiceRow, hasSlider, meaningOf, runRows, valueRow } from "./control_rows.js";
import { byId, fill, html, inWords, keepingFocus } from "./dom.js";

const FEW = 12; // So many are all shown, and need no search.
const MOST_RANKED = 6;

export class Controls {
  #settings;
  #outline;
  #shown = "";
  #effects = new Map();

  constructor(settings) {
    this.#settings = settings;
    byId("filter").addEventListener("input", () => this.draw());
    byId("reset").addEventListener("click", () => {
      settings.clear();
      this.draw();
    });
  }

  show(outline) {
    const shown = JSON.stringify(["controls", "choices", "modules", "too_large", "dashboard", "run"].map((part) => outline[part]));
    if (shown === this.#shown) return;
    [this.#shown, this.#outline] = [shown, outline];
    const controls = new Map(outline.controls.map((control) => [control.key, control]));
    this.#settings.forget("values", (key, { written }) => meaningOf(controls.get(key)) !== written);
    this.#settings.forget("choices", (name, { value }) => !outline.choices.some((choice) => choice.name === name && choice.value === value));
    this.draw();
  }

  /** Takes each statement's effect on the results: 0 for none, and null if it is unknown. */
  rank(effects) {
    this.#effects = effects;
    // What is being typed would be lost, so the new order waits.
    const typing = document.activeElement?.closest("#controls input[type=number]");
    if (typing) typing.addEventListener("blur", () => setTimeout(() => this.draw(), 300), { once: true });
    else this.draw();
  }

  drawRun() {
    if (!this.#outline) return;
    const isOpen = byId("run").querySelector("details")?.open;
    keepingFocus(() => fill(byId("run"), runRows(this.#outline.run, this.#settings, isOpen)));
  }

  draw() {
    if (!this.#outline) return;
    const { controls, choices, too_large: tooLarge } = this.#outline;
    const entries = [
      ...choices.map((choice) => ({ name: choice.name, choice, words: [choice.name, ...choice.options, choice.about] })),
      ...[...Map.groupBy(controls, (control) => control.statement)].map(([statement, cells]) => ({
        name: cells[0].key.split(" at ")[0], cells, effect: this.#effects.get(statement),
        words: [statement, cells[0].about, ...cells.map((cell) => cell.cell)],
      })),
    ];
    byId("filter").hidden = entries.length <= FEW;
    const wanted = byId("filter").hidden ? "" : byId("filter").value.trim();
    const opened = new Set([...byId("controls").querySelectorAll("details[open]")].map((fold) => fold.dataset.fold));
    const remarks = [
      tooLarge.length && `Edit these large tables in their files: ${tooLarge.join(", ")}.`,
      !entries.length && "Each param, input and choice of the model appears here.",
      controls.some((control) => control.assumed) && "* marks an assumed value.",
    ];
    const parts = wanted ? this.#found(entries, wanted, opened) : this.#arranged(entries, opened);
    keepingFocus(() => fill(byId("controls"), parts, remarks.map((remark) => remark && html("p", { class: "remark" }, remark))));
    byId("run").hidden = Boolean(wanted);
    if (!byId("run").contains(document.activeElement)) this.drawRun();
  }

  #found(entries, wanted, opened) {
    const words = inWords(wanted.toLowerCase()).split(/\s+/);
    const has = (text) => words.every((word) => inWords(text.toLowerCase()).includes(word));
    const found = entries.filter((entry) => has(entry.words.join(" "))).sort((a, b) => has(b.name) - has(a.name));
    return found.length ? this.#byModule(found, opened) : html("p", { class: "remark" }, "No name, module, source or comment has that.");
  }

  #arranged(entries, opened) {
    const left = new Set(entries);
    const take = (chosen) => chosen.filter((entry) => entry && left.delete(entry));
    const rows = (chosen) => chosen.map((entry) => this.#entry(entry, opened));
    const section = (title, chosen) => chosen.length && html("section", {}, title && html("h3", {}, title), rows(chosen));
    const fold = (title, chosen) => chosen.length && html(
      "details", { class: "fold", "data-fold": title, open: opened.has(title) && "" },
      html("summary", { id: `fold-${title}` }, `${title} (${chosen.length})`), this.#byModule(chosen, opened),
    );
    const isChanged = (entry) => entry.cells?.some(({ key }) => this.#settings.values.has(key));
    const first = take(this.#outline.dashboard.map((name) => entries.find((entry) => entry.name === name)));
    const idle = take([...left].filter((entry) => entry.effect === 0 && !isChanged(entry)));
    const byEffect = [...left].filter((entry) => entry.cells).sort((a, b) => (b.effect ?? 0) - (a.effect ?? 0) || order(a) - order(b));
    const isShort = entries.length <= FEW;
    const ranked = take(isShort ? byEffect : byEffect.filter((entry) => entry.effect > 0).slice(0, MOST_RANKED));
    return [
      section("", first),
      section(this.#effects.size ? "Greatest effect" : "Values", ranked),
      section("Choices", take([...left].filter((entry) => entry.choice))),
      section("Changed", take([...left].filter(isChanged))),
      fold("Other settings", take(byEffect)),
      fold("No effect on these results", idle),
    ];
  }

  #byModule(entries, opened) {
    const titles = new Map([["", "The model itself"], ...this.#outline.modules]);
    return [...Map.groupBy(entries, (entry) => entry.name.split(".").slice(0, -1).join("."))].map(([module, members]) =>
      html("section", {}, html("h3", { title: module }, titles.get(module) || module), members.map((entry) => this.#entry(entry, opened))));
  }

  #entry({ choice, cells }, opened) {
    if (choice) return choiceRow(choice, this.#settings);
    const { name, statement, cell, assumed } = cells[0];
    const title = inWords(name) + (assumed ? "*" : "");
    if (!cell) return valueRow(cells[0], title, this.#settings);
    const rows = cells.map((control) => valueRow(control, control.cell, this.#settings));
    return html("details", { "data-fold": statement, open: opened.has(statement) && "" }, html("summary", { id: `fold-${statement}`, title: statement }, title), rows);
  }
}

const order = ({ cells: [control] }) => (control.cell ? 2 : hasSlider(control) ? 0 : 1);
