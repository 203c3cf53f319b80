// The first screen: the folder's models and the bundled ones.

import { byId, fill, html, menuOf } from "./dom.js";
import { nameField, question } from "./messages.js";
import { ask, pageOf } from "./server.js";

export function showHome({ models, folder }) {
  document.body.dataset.state = "home";
  byId("subtitle").textContent = folder;
  const own = models.filter((model) => !model.is_bundled);
  const bundled = models.filter((model) => model.is_bundled);
  const list = (members) =>
    html("ul", {}, members.map(({ id, title }) => html("li", {}, html("a", { href: pageOf(id), class: "card" }, html("b", {}, id), html("span", {}, title)))));
  fill(
    byId("home"),
    html("div", { class: "heading" }, html("h2", {}, "In this folder"), html("button", { id: "new", class: "main", click: () => newModel(models) }, "New model…")),
    own.length ? list(own) : html("p", {}, "There are none yet. Make a new one, or open one of those below."),
    html("div", { class: "heading" }, html("h2", {}, "Bundled with flowgraph")),
    list(bundled),
  );
  byId("home").hidden = false;
}

async function newModel(models) {
  const templates = models.map(({ id, title }) => [id, `${id}: ${title}`]);
  const fields = [nameField("my_model"), html("label", {}, "Start from", menuOf({ name: "model" }, templates, "starter"))];
  const made = await question({ title: "A new model", fields, button: "Make it" }, (asked) => ask("copy", asked));
  if (made) location.assign(pageOf(made.id));
}
