// A card for each input: a file is dropped on it, and it shows what the file was read as.

import { drawCharts } from "./charts.js";
import { byId, fill, html, inWords, keepingFocus, markup, menuOf } from "./dom.js";
import { errorCard } from "./messages.js";
import { ask, upload } from "./server.js";

const MOST_MEGABYTES = 200;
const OPEN_AT_FIRST = 6;
const KINDS = { observe: "observations", table: "table" };
const STATES = {
  held: "It is held at the value under Settings.",
  computed: "The model works it out until you give it a file.",
  none: "It has no data yet.",
};

/** What a clause settles, so that a new answer takes the place of the old. */
const subjectOf = (clause) => /^(where (".*?"|\S+)|dates (in|from)|\S+)/.exec(clause)[0];

/** The model's line is of no help here, and buttons take the place of a list of columns. */
function asQuestion(error, hasButtons) {
  if (hasButtons && error.answers.every((clause) => clause.startsWith("column "))) return { message: "Which column holds it?", severity: "warning" };
  return { ...error, where: !error.place && error.where, excerpt: !error.place && error.excerpt };
}

export class DataCards {
  #settings;
  #onFile;
  #saves = null;
  #shown = "";
  #answer = null;
  #refusals = new Map();
  #folds = new Map();

  /** `onFile` is called when a file has taken the place of a setting. */
  constructor(settings, onFile) {
    [this.#settings, this.#onFile] = [settings, onFile];
    // A file that misses its card must not take the browser away from the page.
    for (const name of ["dragover", "drop"]) addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
  }

  follow(saves) {
    this.#saves = saves;
    this.load();
  }

  async load() {
    const { sent } = this.#settings;
    const held = Object.keys(sent.values).filter((key) => this.#answer?.cards.some(({ name }) => name === key) ?? true);
    const subject = JSON.stringify([this.#saves, sent.choices, sent.inputs, sent.options, held.map((key) => [key, typeof sent.values[key]])]);
    if (byId("data").hidden || subject === this.#shown) return;
    byId("data").ariaBusy = true;
    const answer = await ask("data", sent);
    if (!answer) return;
    byId("data").ariaBusy = false;
    [this.#shown, this.#answer] = [answer.cards ? subject : "", answer.cards ? answer : this.#answer];
    if (this.#answer) this.#draw();
    else fill(byId("data"), answer.errors.map((error) => errorCard(error)));
  }

  #draw() {
    const { cards } = this.#answer;
    const lead = cards.length ? "Drop a CSV file or a workbook on a card. A copy is kept in this folder, under data." : "This model reads no data.";
    const top = byId("data").scrollTop;
    keepingFocus(() => fill(byId("data"), html("p", { class: "remark" }, lead), cards.map((card, index) => this.#card(card, index))));
    for (const card of cards) this.#drawChart(card);
    byId("data").scrollTop = top;
  }

  #drawChart({ name, chart }) {
    const place = byId(`chart-${name}`);
    if (!place?.closest("details").open || place.firstChild) return;
    if (chart.lines.length) drawCharts(place, [chart], [], 80);
    else fill(place, html("p", { class: "complaint" }, "It has no value within the dates of the run."));
  }

  #card(card, index) {
    const { name, error } = card;
    const given = this.#settings.get("inputs", name);
    const picker = html("input", { type: "file", hidden: "", change: () => this.#bring(name, picker.files[0]) });
    const files = [["", given ? "The model's own data" : "or one in this folder"], ...this.#answer.files.map((file) => [file, file])];
    const known = menuOf({ id: `known-${name}`, "aria-label": `A file in this folder for ${name}`, change: () => this.#use(name, known.value) }, files, given?.file);
    const answers = (given ? (error?.answers ?? []) : []).map((clause, at) =>
      html("button", { id: `answer-${name}-${at}`, title: clause, click: () => this.#settle(name, clause) }, clause.replace(/^column /, "")));
    const refusal = this.#refusals.get(name);
    const source = card.synthetic ? html("span", { class: "badge" }, "synthetic example") : html("span", { class: "source" }, card.file);
    const made = html(
      "details", { class: "card data", "data-input": name, open: (this.#folds.get(name) ?? (index < OPEN_AT_FIRST || given || error)) && "" },
      html("summary", { id: `card-${name}` }, html("b", { title: name }, card.called || inWords(name)), " ", html("small", {}, [KINDS[card.kind], card.unit].filter(Boolean).join(", ")), source),
      html(
        "p", { class: "pickers" }, html("button", { id: `pick-${name}`, "aria-label": `Choose a file for ${name}`, click: () => picker.click() }, "Choose a file…"),
        picker, files.length > 1 && known, given && !error && this.#corrections(card, given),
      ),
      refusal && errorCard(refusal),
      error && errorCard(asQuestion(error, answers.length), null, answers),
      STATES[card.state] && html("p", { class: "remark" }, STATES[card.state]),
      card.chart && html("div", { id: `chart-${name}` }),
      card.read_as && html("p", { class: "remark" }, "Read ", card.read_as),
      given && card.notes?.map((note) => html("p", { class: "remark" }, markup(note))),
    );
    made.addEventListener("toggle", () => (this.#folds.set(name, made.open), this.#drawChart(card)));
    made.addEventListener("dragover", () => made.classList.add("target"));
    made.addEventListener("dragleave", () => made.classList.remove("target"));
    made.addEventListener("drop", ({ dataTransfer }) => this.#bring(name, dataTransfer.files[0]));
    return made;
  }

  /** Menus to overrule the column and the unit that were taken. */
  #corrections({ name, columns, column, units }, given) {
    const own = columns.find(([title]) => title === column)?.[1];
    const which = own && columns.length > 1 && menuOf(
      { id: `column-${name}`, "aria-label": `The column for ${name}`, change: () => this.#settle(name, which.value) },
      columns.map(([title, clause]) => [clause, title]), own,
    );
    const unit = menuOf(
      { id: `unit-${name}`, "aria-label": `The file's unit for ${name}`, change: () => (own && this.#settle(name, own), this.#settle(name, `[${unit.value}]`)) },
      [["", "Unit as read"], ...units.map((text) => [text, `File is in ${text}`])], given.unit,
    );
    return [which, (units.length > 1 || given.unit) && unit];
  }

  async #bring(name, file) {
    if (!file) return;
    const tooLarge = { code: "too-large", message: `That file is over ${MOST_MEGABYTES} MB.`, hint: "Keep only the part that the model needs." };
    const answer = file.size > MOST_MEGABYTES * 1e6 ? { errors: [tooLarge] } : await upload(file);
    this.#folds.set(name, true);
    if (answer.id) return this.#use(name, answer.id);
    this.#refusals.set(name, answer.errors[0]);
    this.#draw();
  }

  #use(name, file) {
    this.#refusals.delete(name);
    this.#shown = "";
    this.#settings.forget("values", (key, { value }) => key === name && typeof value === "number");
    this.#settings.set("inputs", name, file ? { file, clauses: [] } : undefined);
    this.#onFile();
  }

  #settle(name, answer) {
    const given = this.#settings.get("inputs", name);
    const others = given.clauses.filter((clause) => subjectOf(clause) !== subjectOf(answer));
    const change = answer.startsWith("[") ? { unit: answer.slice(1, -1) } : { clauses: [...others, answer] };
    if (document.activeElement?.id.startsWith("answer-")) byId(`pick-${name}`).focus();
    this.#settings.set("inputs", name, { ...given, ...change });
  }
}
