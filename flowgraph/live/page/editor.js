// The model's files: opening, checking and saving them, and keeping what is unsaved.

import { assist } from "./assistance.js";
import { byId, fill, html } from "./dom.js";
import { errorCard, inBrief, nameField, question, saveAs, tell } from "./messages.js";
import { ask, context, pageOf } from "./server.js";
import { Sheet } from "./sheet.js";

const PAUSE_MS = 70;
const STILL_MS = 700;
const LOCKS = {
  bundled: "This file comes with flowgraph. To edit it, make a copy of the model.",
  outside: "This file is outside the folder. To edit it here, make a copy of the model.",
  xmile: "This is an XMILE file. Edit it in its own program, or translate it with flowgraph import.",
};

const isUnsaved = (file) => file.sheet.text !== file.text;
/** Whether the file on disk is no longer the one that the edits were made to. */
const isOvertaken = (file) => isUnsaved(file) && file.basis !== file.stamp && file.stamp !== "";

export class Editor {
  #files = new Map();
  #shown = null;
  #folder = "";
  #settings;
  #timer = null;
  #turn = 0;
  #checked = "";

  constructor(settings) {
    this.#settings = settings;
    byId("file").addEventListener("change", ({ target }) => this.#show(target.value));
    byId("save").addEventListener("click", () => this.#save());
    byId("copy").addEventListener("click", () => this.#copy());
    byId("revert").addEventListener("click", () => this.#discard(this.#shown));
    addEventListener("keydown", (event) => {
      if (!(event.ctrlKey || event.metaKey) || event.key !== "s") return;
      event.preventDefault();
      this.#save();
    });
  }

  get #unsaved() {
    return Object.fromEntries([...this.#files.values()].filter(isUnsaved).map((file) => [file.id, file.sheet.text]));
  }

  /** Takes the files as they are on disk, except for those with unsaved edits. */
  async load() {
    const answer = await ask("files", { unsaved: this.#unsaved });
    if (!answer?.files) return;
    this.#folder = answer.folder;
    for (const found of answer.files) {
      const file = this.#files.get(found.id);
      if (!file) this.#open(found);
      else if (!file.isSaving) this.#take(file, found, !isUnsaved(file));
    }
    for (const file of this.#files.values()) {
      if (isUnsaved(file) || answer.files.some(({ id }) => id === file.id)) continue;
      file.sheet.element.remove();
      this.#files.delete(file.id);
    }
    this.#show(this.#files.has(this.#shown?.id) ? this.#shown.id : answer.files[0].id);
    const state = JSON.stringify([...this.#files.values()].map(({ sheet }) => sheet.text));
    if (state !== this.#checked) this.#checkSoon(STILL_MS);
  }

  #open(found) {
    const file = { ...found, basis: found.stamp, sheet: new Sheet(found.name, found.locked) };
    const kept = sessionStorage.getItem(this.#key(file)) ?? localStorage.getItem(this.#key(file));
    const draft = kept && !found.locked ? JSON.parse(kept) : file;
    [file.sheet.text, file.basis] = [draft.text, draft.basis];
    this.#files.set(file.id, file);
    byId("sheets").append(file.sheet.element);
    assist(file.sheet, () => ({ ...this.#settings.sent, unsaved: this.#unsaved, file: file.id }), (place) => this.goTo(place));
    file.sheet.area.addEventListener("input", () => {
      this.#remember(file);
      this.#describe();
      this.#checkSoon(PAUSE_MS);
    });
    file.sheet.area.addEventListener("keypress", () => file.locked && file.locked !== "xmile" && this.#copy());
  }

  #take(file, { text, stamp }, takesText) {
    Object.assign(file, { text, stamp });
    if (takesText && file.sheet.text !== text) file.sheet.text = text;
    if (isUnsaved(file)) return;
    file.basis = stamp;
    if (sessionStorage.getItem(this.#key(file))) this.#remember(file);
  }

  #key(file) {
    return `unsaved:${this.#folder}/${file.id}`;
  }

  /** The tab's own store keeps two tabs apart, and the browser's outlives the tab. */
  #remember(file) {
    if (!isUnsaved(file)) file.basis = file.stamp;
    try {
      for (const store of [sessionStorage, localStorage]) {
        if (isUnsaved(file)) store.setItem(this.#key(file), JSON.stringify({ text: file.sheet.text, basis: file.basis }));
        else store.removeItem(this.#key(file));
      }
    } catch {
      tell("The browser has no room to keep unsaved text, so save it before you reload.");
    }
  }

  #show(id) {
    this.#shown = this.#files.get(id);
    for (const file of this.#files.values()) file.sheet.element.hidden = file !== this.#shown;
    this.#describe();
  }

  /** A place in the saved text is found again by its line, which unsaved edits may have moved. */
  goTo(place, isAsSaved) {
    if (!this.#files.has(place.file)) return;
    this.#show(place.file);
    const { sheet, text } = this.#shown;
    const wanted = text.split("\n")[place.line - 1];
    const same = sheet.lines.flatMap((line, index) => (isAsSaved && line === wanted ? [index + 1] : []));
    const [line = place.line] = same.sort((a, b) => Math.abs(a - place.line) - Math.abs(b - place.line));
    sheet.goTo({ ...place, line });
  }

  #describe() {
    const file = this.#shown;
    const all = [...this.#files.values()];
    const entries = all.map((own) => html("option", { value: own.id }, own.name + (isUnsaved(own) ? " (unsaved)" : "")));
    fill(byId("file"), entries);
    byId("file").value = file.id;
    byId("save").disabled = !all.some(isUnsaved);
    byId("save").hidden = byId("save").disabled && Boolean(file.locked);
    byId("revert").hidden = !isUnsaved(file);
    byId("copy").hidden = all.some(isUnsaved);
    byId("saved").textContent = all.some(isUnsaved) ? "The results are of the saved text" : "";
    const button = (words, click) => [" ", html("button", { click }, words)];
    const conflict = isOvertaken(file) && [
      `${file.name} was changed elsewhere while you edited it, so yours cannot take its place.`,
      button("Save mine as a copy", () => this.#saveBeside(file)),
      button("Take the other…", () => this.#discard(file)),
    ];
    fill(byId("file-notice"), LOCKS[file.locked], conflict);
    byId("file-notice").hidden = !byId("file-notice").firstChild;
  }

  #checkSoon(delay) {
    clearTimeout(this.#timer);
    const mine = ++this.#turn;
    const check = async (route) => {
      // The trial run behind the warnings would slow the results that are awaited.
      if (route === "warnings" && document.body.dataset.state === "working") {
        this.#timer = setTimeout(() => check(route), STILL_MS);
        return;
      }
      const { line, column } = this.#shown.sheet.cursor;
      const state = JSON.stringify([...this.#files.values()].map(({ sheet }) => sheet.text));
      const answer = await ask(route, { ...this.#settings.sent, unsaved: this.#unsaved, file: this.#shown.id, line, column });
      if (mine !== this.#turn || !answer?.problems) return;
      this.#checked = state;
      this.#showProblems(answer.problems);
      if (answer.problems.some(({ place }) => place && !this.#files.has(place.file))) this.load();
      if (route === "errors" && !answer.problems.length) this.#timer = setTimeout(() => check("warnings"), STILL_MS);
      else byId("problems").dataset.checked = "";
    };
    delete byId("problems").dataset.checked;
    this.#timer = setTimeout(() => check("errors"), delay);
  }

  #showProblems(problems) {
    for (const { id, sheet } of this.#files.values()) sheet.mark(problems.filter(({ place }) => place?.file === id));
    fill(byId("problems"), problems.map((problem) => errorCard({ ...problem, excerpt: !problem.place && problem.excerpt }, (place) => this.goTo(place))));
    this.#shown.sheet.keepCursorInView();
  }

  async #save() {
    for (const file of [...this.#files.values()].filter((own) => isUnsaved(own) && !own.isSaving)) {
      const { text } = file.sheet;
      file.isSaving = true;
      const answer = await ask("save", { file: file.id, text, stamp: file.basis });
      file.isSaving = false;
      if (answer.errors.length) return this.#refuse(file, answer.errors[0]);
      file.basis = answer.file.stamp;
      this.#take(file, answer.file, file.sheet.text === text);
      this.#remember(file);
      tell();
    }
    if (this.#shown) this.#describe();
  }

  #refuse(file, error) {
    this.#show(file.id);
    if (error.code === "changed-elsewhere") return this.load();
    const click = () => saveAs(file.name, new Blob([file.sheet.text]));
    tell(html("b", {}, "Not saved. "), inBrief(error), " Your text is kept in this browser. ", html("button", { click }, "Download it"));
  }

  async #saveBeside(file) {
    const answer = await ask("save", { file: file.id, text: file.sheet.text, as_copy: true });
    if (answer.errors.length) return this.#refuse(file, answer.errors[0]);
    tell("Your text is saved as ", html("a", { href: pageOf(answer.file.id) }, answer.file.id), ".");
    this.#restore(file);
  }

  async #discard(file) {
    const asked = { title: `Discard your edits to ${file.name}?`, text: "The text goes back to what is in the file.", button: "Discard" };
    if (await question(asked, () => ({ errors: [] }))) this.#restore(file);
  }

  #restore(file) {
    file.sheet.text = file.text;
    this.#remember(file);
    this.#describe();
    this.#checkSoon(0);
    file.sheet.area.focus({ preventScroll: true });
  }

  async #copy() {
    const stem = context.model.split("/").at(-1).replace(/\.\w+$/, "");
    const text = "The copy goes in this folder, with its modules and data.";
    const asked = { title: "Make a copy to edit", text, fields: [nameField(`my_${stem}`)], button: "Make the copy" };
    const made = await question(asked, ({ name }) => ask("copy", { name }));
    if (!made) return;
    for (const kind of ["settings", "tab"]) sessionStorage.setItem(`${kind}:${made.id}`, sessionStorage.getItem(`${kind}:${context.model}`) ?? "{}");
    location.assign(pageOf(made.id));
  }
}
