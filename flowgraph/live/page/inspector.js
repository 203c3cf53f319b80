// The diagram, and the sentences, statements and series of whatever is clicked.

import { drawCharts } from "./charts.js";
import { byId, html, inWords, markup } from "./dom.js";
import { ask } from "./server.js";

const PIXELS_A_POINT = 4 / 3;

export class Inspector {
  inside = "";
  #statements = new Map();
  #sentences = new Map();
  #basis = "";
  #diagram = "";
  #trail = []; // Each entry is the names that were shown together.
  #run = "";
  #charts = [];
  #asked = 0;

  /** `onInside` is called when another part of the model is to be drawn, and `onName` when one is picked. */
  constructor(onInside, onName) {
    this.onName = onName;
    const open = (module) => {
      this.inside = module;
      onInside();
    };
    const pick = (event) => {
      const shape = event.target.closest("[data-names],[data-module]");
      if (shape?.dataset.names) this.#select(shape.dataset.names.split(" "));
      else if (shape) open(shape.dataset.module);
    };
    byId("diagram").addEventListener("click", pick);
    byId("diagram").addEventListener("keydown", (event) => event.key === "Enter" && pick(event));
    byId("inside").addEventListener("change", (event) => open(event.target.value));
    document.addEventListener("click", (event) => {
      const link = event.target.closest('[href^="#is-"]');
      if (!link) return;
      event.preventDefault();
      this.#select([decodeURIComponent(link.getAttribute("href").slice("#is-".length))]);
    });
    byId("find").addEventListener("change", ({ target }) => {
      if (!this.#statements.has(target.value)) return;
      this.#select([target.value]);
      target.value = "";
    });
    byId("back").addEventListener("click", () => this.#go(this.#trail.slice(0, -1)));
    byId("close").addEventListener("click", () => this.#go([]));
    byId("zoom").addEventListener("click", ({ target }) => {
      const isLarge = document.body.classList.toggle("enlarged");
      target.setAttribute("aria-pressed", isLarge);
      target.textContent = isLarge ? "Shrink" : "Enlarge";
      onInside();
    });
  }

  show(outline) {
    this.inside = outline.inside ?? "";
    this.#statements = new Map(outline.statements);
    const parts = [["", "Whole model"], ...outline.modules.map(([name]) => [name, `Inside ${inWords(name)}`])];
    byId("inside").replaceChildren(...parts.map(([value, words]) => html("option", { value }, words)));
    Object.assign(byId("inside"), { value: this.inside, hidden: parts.length < 2 });
    const names = [...this.#statements.keys()].filter((name) => !name.includes("("));
    byId("names").replaceChildren(...names.map((value) => html("option", { value })));
    if (outline.diagram !== this.#diagram) this.#drawDiagram(outline.diagram);
    this.#showStatements();
  }

  /** The series follow the results that are on the page. */
  follow(run) {
    this.#run = run;
    return this.#loadSeries();
  }

  /** Takes the sentences by name, and the remark on where their sizes are from. */
  explain(sentences, basis) {
    [this.#sentences, this.#basis] = [sentences, basis];
    this.#showSentences();
  }

  redraw() {
    if (this.#charts.length) drawCharts(byId("series"), this.#charts);
  }

  get #names() {
    return (this.#trail.at(-1) ?? []).filter((name) => this.#statements.has(name));
  }

  #drawDiagram(diagram) {
    this.#diagram = diagram;
    byId("diagram").replaceChildren(markup(diagram));
    const drawing = byId("diagram").querySelector("svg");
    drawing.style.setProperty("--natural", `${drawing.viewBox.baseVal.width * PIXELS_A_POINT}px`);
    for (const shape of drawing.querySelectorAll("[data-names],[data-module]")) {
      shape.setAttribute("tabindex", 0);
      shape.setAttribute("role", "button");
    }
    // A thin arrow is hard to hit, so each has a broad, unseen twin.
    for (const line of drawing.querySelectorAll(".edge[data-names] > path")) {
      const twin = line.cloneNode();
      twin.classList.add("target");
      line.before(twin);
    }
  }

  #select(names) {
    if (String(names) !== String(this.#trail.at(-1))) this.#go([...this.#trail, names]);
    byId("inspector").scrollIntoView({ block: "nearest" });
    this.onName(names[0]);
  }

  #go(trail) {
    [this.#trail, this.#charts] = [trail, []];
    byId("series").replaceChildren();
    this.#showStatements();
    this.#loadSeries();
  }

  #showSentences() {
    const found = this.#names.map((name) => this.#sentences.get(name)).filter(Boolean);
    const basis = found.length ? [html("p", { class: "remark" }, markup(this.#basis))] : [];
    byId("sentences").replaceChildren(...found.map((sentence) => markup(sentence)), ...basis);
  }

  #showStatements() {
    const names = this.#names;
    this.#showSentences();
    byId("inspector").hidden = !names.length;
    byId("invitation").hidden = names.length > 0;
    byId("back").hidden = this.#trail.length < 2;
    byId("inspector").querySelector("h3").textContent = names.map(inWords).join(", ");
    byId("statements").replaceChildren(...names.map((name) => markup(this.#statements.get(name))));
    for (const shape of byId("diagram").querySelectorAll("[data-names]")) {
      shape.classList.toggle("selected", shape.dataset.names.split(" ").some((name) => names.includes(name)));
    }
  }

  async #loadSeries() {
    const [names, asked, series] = [this.#names, ++this.#asked, byId("series")];
    series.setAttribute("aria-busy", names.length > 0);
    if (!names.length || !this.#run) return;
    const answer = await ask("series", { run: this.#run, names });
    if (!answer || asked !== this.#asked) return;
    const isFirst = !series.firstChild;
    this.#charts = answer.charts ?? [];
    drawCharts(series, this.#charts);
    series.append(...answer.errors.map((error) => html("p", { class: "remark" }, "No series: ", markup(error.message))));
    series.setAttribute("aria-busy", false);
    if (isFirst) byId("inspector").scrollIntoView({ block: "nearest" });
  }
}
