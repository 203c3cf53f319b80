// Errors, notices, questions and downloads.

import { byId, fill, html, markup } from "./dom.js";
import { ask } from "./server.js";

export function tell(...words) {
  fill(byId("notice").firstChild, words);
  byId("notice").hidden = !words.length;
}

export const inBrief = (error) => [markup(error.message), " ", markup(error.hint)];

/** `onPlace` makes the error's line a link, and `buttons` are its cures. */
export function errorCard(error, onPlace, buttons = []) {
  const { where, path, place, message, code, excerpt, hint } = error;
  const link = place && onPlace
    ? html("button", { class: "plain where", title: path, click: () => onPlace(place) }, `${where}:`)
    : where && html("b", { title: path }, `${where}:`);
  return html(
    "article", { class: `problem ${error.severity === "warning" ? "doubt" : "fault"}` },
    html("p", {}, link, " ", markup(message), " ", html("small", {}, code)),
    excerpt && html("pre", {}, excerpt),
    hint && html("p", { class: "hint" }, markup(hint)),
    buttons.length && html("p", { class: "answers" }, buttons),
  );
}

/** Asks in a dialog, until `act` gives no error. It gives what `act` did, or null if the user gives up. */
export function question({ title, text, fields = [], button }, act) {
  return new Promise((resolve) => {
    const complaint = html("p", { class: "complaint", role: "alert" });
    const cancel = html("button", { type: "button", click: () => dialog.close() }, "Cancel");
    const form = html(
      "form", {}, html("h3", {}, title), text && html("p", {}, text), fields, complaint,
      html("p", { class: "buttons" }, cancel, html("button", { class: "main" }, button)),
    );
    const dialog = html("dialog", { "aria-label": title }, form);
    let done = null;
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      const answer = await act(Object.fromEntries(new FormData(form)));
      if (answer?.errors.length) return fill(complaint, inBrief(answer.errors[0]));
      done = answer;
      dialog.close();
    });
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(done);
    });
    document.body.append(dialog);
    dialog.showModal();
    form.querySelector("input")?.select();
  });
}

export const nameField = (value) => html("label", {}, "Name", html("input", { name: "name", value, required: "", autocomplete: "off" }));

export function saveAs(name, blob) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export async function download(button, path, asked) {
  if (button.ariaBusy === "true") return;
  button.ariaBusy = true;
  const answer = await ask(path, asked);
  button.ariaBusy = false;
  if (!answer) return;
  if (answer.errors.length) return tell(inBrief(answer.errors[0]));
  saveAs(answer.name, answer.file);
  if (answer.command) tell("To get these numbers again: ", html("code", {}, answer.command));
}

byId("notice").lastChild.addEventListener("click", () => tell());
