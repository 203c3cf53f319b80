// Builds elements. A string child is always text; only `markup` parses, and only what the server escaped.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== null && value !== undefined && value !== false) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

export const html = (name, attributes = {}, ...children) =>
  filled(document.createElement(name), attributes, children);

export const svg = (name, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

export function markup(escaped) {
  const template = document.createElement("template");
  template.innerHTML = escaped ?? "";
  return template.content;
}

export const inWords = (name) => name.replaceAll("_", " ");

export const fill = (element, ...children) => element.replaceChildren(...children.flat(Infinity).filter(Boolean));

/** Redraws, and gives the focus back to the element of the same id. */
export function keepingFocus(draw) {
  const focused = document.activeElement?.id;
  draw();
  if (focused && document.activeElement?.id !== focused) byId(focused)?.focus({ preventScroll: true });
}

export const menuOf = (attributes, entries, chosen) =>
  html("select", attributes, entries.map(([value, words]) => html("option", { value, selected: value === chosen && "" }, words)));
