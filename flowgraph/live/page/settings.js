// What has been changed on the page. It belongs to the tab, and lasts through a reload.

import { context } from "./server.js";

const KINDS = ["values", "choices", "inputs", "options"];

export class Settings {
  /** `onChange` is told whether the model itself has changed, as it does with a choice. */
  constructor(onChange) {
    this.onChange = onChange;
    const kept = JSON.parse(sessionStorage.getItem(this.#key) ?? "{}");
    // Each entry is {value, written}: the setting, and what it took the place of.
    for (const kind of KINDS) this[kind] = new Map(kept[kind]);
  }

  get #key() {
    return `settings:${context.model}`;
  }

  get sent() {
    const plain = (map) => Object.fromEntries([...map].map(([name, { value }]) => [name, value]));
    return Object.fromEntries(KINDS.map((kind) => [kind, plain(this[kind])]));
  }

  get isChanged() {
    return KINDS.some((kind) => this[kind].size);
  }

  /** What the results are of, as against how the model behaves. */
  get situation() {
    return JSON.stringify([this.sent.inputs, this.sent.options]);
  }

  get(kind, name) {
    return this[kind].get(name)?.value;
  }

  /** A value of undefined takes the setting away. */
  set(kind, name, value, written) {
    if (value === undefined) this[kind].delete(name);
    else this[kind].set(name, { value, written });
    this.#changed(kind === "choices");
  }

  forget(kind, isStale) {
    for (const [name, entry] of this[kind]) if (isStale(name, entry)) this[kind].delete(name);
    this.#keep();
  }

  clear() {
    for (const kind of KINDS) this[kind].clear();
    this.#changed(true);
  }

  #changed(isStructure) {
    this.#keep();
    this.onChange(isStructure);
  }

  #keep() {
    sessionStorage.setItem(this.#key, JSON.stringify(Object.fromEntries(KINDS.map((kind) => [kind, [...this[kind]]]))));
  }
}
