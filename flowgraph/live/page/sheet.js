// The text of one file. A plain textarea takes the keys, over a coloured copy of its text.

import { colouredPieces } from "./colours.js";
import { html } from "./dom.js";

/** The server counts characters from 1, where JavaScript counts UTF-16 units from 0. */
const columnOf = (line, offset) => [...line.slice(0, offset)].length + 1;
const offsetOf = (line, column) => [...line].slice(0, Math.max(column - 1, 0)).join("").length;

export class Sheet {
  #drawn = []; // What each line was drawn from
  #marks = [];
  #lit = 0;

  constructor(name, isLocked) {
    this.copy = html("div", { class: "lines", "aria-hidden": "true" });
    this.area = html("textarea", {
      spellcheck: "false", autocapitalize: "off", autocomplete: "off", readonly: isLocked ? "" : null,
      "aria-label": `The text of ${name}`, "aria-describedby": "keys", "aria-controls": "words",
    });
    this.element = html("div", { class: "sheet", hidden: "" }, html("div", {}, this.copy, this.area));
    this.area.addEventListener("input", ({ data }) => {
      // The marks of the last check would now be in the wrong places.
      const { line } = this.cursor;
      const keepsLines = this.lines.length === this.#drawn.length;
      this.#lit = 0;
      this.mark(this.#marks.filter(({ place }) => place.line < line - !data || (keepsLines && place.line > line)));
    });
  }

  get text() {
    return this.area.value;
  }

  set text(text) {
    const { selectionStart, selectionEnd } = this.area;
    this.area.value = text;
    this.area.setSelectionRange(selectionStart, selectionEnd);
    this.#draw();
  }

  get lines() {
    return this.area.value.split("\n");
  }

  /** The line and column of the cursor, and the text of its line before it. */
  get cursor() {
    const above = this.text.slice(0, this.area.selectionStart).split("\n");
    const before = above.at(-1);
    return { line: above.length, column: columnOf(before, before.length), before };
  }

  /** The line and column of the name at a point of the screen, if there is one. */
  nameAt(x, y) {
    const piece = document.elementsFromPoint(x, y).find((element) => element.dataset.start);
    if (!piece) return null;
    const line = [...this.copy.children].indexOf(piece.parentNode) + 1;
    const { left, width } = piece.getBoundingClientRect();
    const within = Math.floor(((x - left) / width) * piece.textContent.length);
    return { line, column: columnOf(this.lines[line - 1], Number(piece.dataset.start) + within) };
  }

  /** Where on the screen a line and column are. */
  boxOf({ line, column }) {
    const row = this.copy.children[line - 1];
    const walker = document.createTreeWalker(row, NodeFilter.SHOW_TEXT);
    for (let offset = offsetOf(this.lines[line - 1], column); walker.nextNode(); offset -= walker.currentNode.length) {
      if (offset > walker.currentNode.length) continue;
      const range = new Range();
      range.setStart(walker.currentNode, offset);
      range.collapse(true);
      return range.getBoundingClientRect();
    }
    return row.getBoundingClientRect();
  }

  /** Types in place of the last few characters, in a way that Ctrl+Z undoes. */
  type(text, replaced = 0) {
    this.area.setSelectionRange(this.area.selectionStart - replaced, this.area.selectionEnd);
    document.execCommand("insertText", false, text);
  }

  goTo({ line, column, length }) {
    const { lines } = this;
    this.#lit = Math.min(Math.max(line, 1), lines.length);
    const above = lines.slice(0, this.#lit - 1).reduce((sum, text) => sum + text.length + 1, 0);
    const end = above + offsetOf(lines[this.#lit - 1], column + length);
    this.area.focus({ preventScroll: true });
    this.area.setSelectionRange(end, end);
    this.#draw();
    this.copy.children[this.#lit - 1].scrollIntoView({ block: "center" });
  }

  /** The list of problems takes room from the sheet, perhaps just where the typing is. */
  keepCursorInView() {
    if (document.activeElement !== this.area) return;
    const hidden = this.boxOf(this.cursor).bottom + 20 - this.element.getBoundingClientRect().bottom;
    if (hidden > 0 && hidden < this.element.clientHeight / 2) this.element.scrollTop += hidden;
  }

  mark(problems) {
    this.#marks = problems;
    this.#draw();
  }

  /** Draws only the lines between the first and the last that changed. */
  #draw() {
    const byLine = Map.groupBy(this.#marks, ({ place }) => place.line);
    const rows = this.lines.map((text, index) => [text, byLine.get(index + 1) ?? [], index + 1 === this.#lit]);
    const [keys, old] = [rows.map((row) => (row[1].length || row[2] ? `\n${JSON.stringify(row)}` : row[0])), this.#drawn];
    let [first, kept] = [0, 0];
    while (first < Math.min(keys.length, old.length) && keys[first] === old[first]) first += 1;
    while (kept < Math.min(keys.length, old.length) - first && keys.at(-1 - kept) === old.at(-1 - kept)) kept += 1;
    for (const row of [...this.copy.children].slice(first, old.length - kept)) row.remove();
    const fresh = new DocumentFragment();
    for (const row of rows.slice(first, keys.length - kept)) fresh.append(drawLine(...row));
    this.copy.insertBefore(fresh, this.copy.children[first] ?? null);
    this.#drawn = keys;
  }
}

function drawLine(text, problems, isLit) {
  const kindOf = ({ severity }) => (severity === "warning" ? "doubt" : "fault");
  const marks = problems.map(({ place, ...rest }) => [offsetOf(text, place.column), offsetOf(text, place.column + place.length), kindOf(rest)]);
  const spans = [...colouredPieces(text), ...marks];
  const cuts = [...new Set([0, text.length, ...spans.flatMap(([start, end]) => [start, end])])].sort((a, b) => a - b);
  const pieces = cuts.slice(1).map((end, index) => {
    const start = cuts[index];
    const kinds = spans.filter(([from, to]) => from <= start && end <= to).map(([, , kind]) => kind).join(" ");
    const isName = /variable|entity|support-function/.test(kinds);
    return kinds ? html("span", { class: kinds, "data-start": isName && String(start) }, text.slice(start, end)) : text.slice(start, end);
  });
  return html("div", { class: [isLit && "lit", ...problems.map(kindOf)].filter(Boolean).join(" ") }, pieces);
}
