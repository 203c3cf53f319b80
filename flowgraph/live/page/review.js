// The model's warnings, its sentences and the ranking of its controls, which are asked for once the page has been still for a moment.

import { byId, html, markup } from "./dom.js";
import { ask } from "./server.js";

const STILL_MS = 400;
const RETRY_MS = 1500;

export class Review {
  #onSentences;
  #onEffects;
  #ranked = "";
  #timer = null;
  #wanted = "";
  #shown = "";

  /** `onSentences` is called with the sentences by name, and the remark on where their sizes are from. */
  constructor(onSentences, onEffects) {
    [this.#onSentences, this.#onEffects] = [onSentences, onEffects];
    byId("warned").addEventListener("click", () => {
      byId("warnings").open = true;
      byId("warnings").scrollIntoView({ block: "nearest" });
    });
  }

  /** Puts off the trial run, since the model or its settings are changing. */
  wait() {
    clearTimeout(this.#timer);
    this.#wanted = "";
    document.body.dataset.review = "stale";
  }

  /** `subject` stands for the version of the files and the settings, and `structure` for what a ranking is of. */
  follow(subject, settings, structure) {
    this.wait();
    this.#wanted = subject;
    if (subject === this.#shown) document.body.dataset.review = "ready";
    const isUnranked = structure && structure !== this.#ranked;
    if (subject !== this.#shown || isUnranked) this.#timer = setTimeout(() => this.#load(subject, settings, structure), STILL_MS);
  }

  async #load(subject, settings, structure) {
    const answer = await ask("review", settings);
    if (!answer || subject !== this.#wanted) return;
    const { warnings = [], sentences = [], basis = "", errors } = answer;
    // A broken model's errors are at the top of the page already.
    const faults = document.body.dataset.state === "broken" ? [] : errors;
    const entries = [
      ...warnings.map((warning) => markup(warning)),
      ...faults.map(({ message }) => html("p", {}, "The warnings could not be found. ", markup(message))),
    ];
    const count = `${entries.length} warning${entries.length === 1 ? "" : "s"}`;
    byId("warned").textContent = byId("warnings").firstElementChild.textContent = count;
    byId("warned").hidden = byId("warnings").hidden = !entries.length;
    byId("warnings").lastElementChild.replaceChildren(...entries);
    this.#onSentences(new Map(sentences), basis);
    this.#shown = errors.length ? "" : subject;
    document.body.dataset.review = "ready";
    if (!errors.length && structure && structure !== this.#ranked) this.#rank(subject, settings, structure);
  }

  async #rank(subject, settings, structure) {
    const answer = await ask("ranking", settings);
    // It gives way to the check of what is being typed, and then tries again.
    if (!answer && subject === this.#wanted) {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#rank(subject, settings, structure), RETRY_MS);
    }
    if (!answer?.effects) return;
    this.#ranked = structure;
    this.#onEffects(new Map(answer.effects));
    document.body.dataset.ranked = "";
  }
}
