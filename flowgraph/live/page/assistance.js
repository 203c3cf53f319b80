// Completion, and the sentence on a name, for whichever sheet is being edited.

import { byId, fill, html, markup } from "./dom.js";
import { ask } from "./server.js";

const HOVER_MS = 300;
const FEWEST_LETTERS = 2;

function showAt(element, { left, top, bottom }) {
  element.hidden = false;
  element.style.left = `${Math.max(0, Math.min(left, innerWidth - element.offsetWidth - 8))}px`;
  element.style.top = `${bottom + element.offsetHeight + 4 > innerHeight ? top - element.offsetHeight - 2 : bottom + 2}px`;
}

/** `about` gives the question's common part, and `goTo` shows a place. */
export function assist(sheet, about, goTo) {
  const { area } = sheet;
  let [words, chosen, wasMoved, start, turn, resting] = [[], 0, false, 1, 0, null];

  function close() {
    [words, turn] = [[], turn + 1];
    clearTimeout(resting);
    byId("words").hidden = byId("tip").hidden = true;
    area.removeAttribute("aria-activedescendant");
  }

  async function complete(isAsked) {
    const { line, column, before } = sheet.cursor;
    const mine = ++turn;
    const answer = await ask("complete", { ...about(), line, column });
    if (mine !== turn) return;
    const typed = [...before].slice((answer?.start ?? 1) - 1).join("");
    const found = answer?.words ?? [];
    if (!found.length || (!isAsked && found.some(([text]) => text === typed))) return close();
    [words, start, wasMoved] = [found, answer.start, isAsked];
    choose(0);
    showAt(byId("words"), sheet.boxOf({ line, column: start }));
  }

  function choose(index) {
    chosen = (index + words.length) % words.length;
    const entry = ([text, kind, detail], at) => html(
      "li", { id: `word-${at}`, role: "option", "aria-selected": String(at === chosen), mousedown: (event) => (event.preventDefault(), accept(at)) },
      text, html("small", {}, detail || kind),
    );
    fill(byId("words"), words.map(entry));
    area.setAttribute("aria-activedescendant", `word-${chosen}`);
    byId(`word-${chosen}`).scrollIntoView({ block: "nearest" });
  }

  function accept(index) {
    sheet.type(words[index][0], [...sheet.cursor.before].slice(start - 1).join("").length);
    close();
  }

  async function lookUp(spot, wantsPlace) {
    const mine = ++turn;
    const answer = spot && (await ask("meaning", { ...about(), line: spot.line, column: spot.column }));
    if (mine !== turn || !answer?.sentence) return;
    if (wantsPlace) return answer.given && goTo(answer.given);
    fill(byId("tip"), markup(answer.sentence));
    showAt(byId("tip"), sheet.boxOf(spot));
  }

  area.addEventListener("keydown", (event) => {
    const { key } = event;
    const shortcuts = { " ": () => complete(true), i: () => lookUp(sheet.cursor), g: () => lookUp(sheet.cursor, true) };
    const step = { ArrowDown: 1, ArrowUp: -1 }[key];
    if (event.isComposing) return;
    if ((event.ctrlKey || event.metaKey) && Object.hasOwn(shortcuts, key)) shortcuts[key]();
    else if (words.length && step) (wasMoved = true), choose(chosen + step);
    // Enter stays a new line unless the list has been used, and Tab leaves unless the list is open.
    else if (words.length && (key === "Tab" || (key === "Enter" && wasMoved))) accept(chosen);
    else if (key === "Enter" && !area.readOnly) close(), sheet.type(`\n${/^\s*/.exec(sheet.cursor.before)[0]}`);
    else return void (key.length > 1 && close());
    event.preventDefault();
  });
  area.addEventListener("input", ({ data }) => {
    const [word] = /[\p{L}\p{N}_.]*$/u.exec(sheet.cursor.before);
    close();
    if (data?.length === 1 && word.length >= FEWEST_LETTERS) resting = setTimeout(complete, 30);
  });
  area.addEventListener("pointermove", ({ clientX, clientY }) => {
    if (words.length) return;
    close();
    resting = setTimeout(() => lookUp(sheet.nameAt(clientX, clientY)), HOVER_MS);
  });
  area.addEventListener("click", (event) => (event.ctrlKey || event.metaKey ? lookUp(sheet.cursor, true) : close()));
  area.addEventListener("pointerleave", () => words.length || close());
  area.addEventListener("blur", close);
  sheet.element.addEventListener("wheel", close, { passive: true });
}
