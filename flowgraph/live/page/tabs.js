// The tabs of the middle column, and the buttons that skip about the page.

import { byId } from "./dom.js";
import { context } from "./server.js";

export class Tabs {
  #buttons = [...document.querySelectorAll("[role=tab]")];
  #onOpen;

  /** `onOpen` has a function for each tab that loads something when it is opened. */
  constructor(onOpen) {
    this.#onOpen = onOpen;
    this.#buttons.forEach((button, index) => {
      button.addEventListener("click", () => this.open(button.getAttribute("aria-controls")));
      button.addEventListener("keydown", ({ key }) => {
        const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
        const next = step && this.#buttons.at((index + step) % this.#buttons.length);
        if (next) next.focus(), next.click();
      });
    });
    for (const button of document.querySelectorAll("[data-skip]")) button.addEventListener("click", () => byId(button.dataset.skip).focus());
  }

  /** Opens the tab that was last open, or else this one, unless one is open already. */
  begin(name) {
    if (!document.body.dataset.tab) this.open(sessionStorage.getItem(`tab:${context.model}`) ?? name);
  }

  open(name) {
    document.body.dataset.tab = name;
    sessionStorage.setItem(`tab:${context.model}`, name);
    for (const button of this.#buttons) {
      const panel = byId(button.getAttribute("aria-controls"));
      panel.hidden = panel.id !== name;
      button.ariaSelected = !panel.hidden;
    }
    this.#onOpen[name]?.();
  }
}
