// Opens the list of models, or the workbench on one of them.

import { byId } from "./dom.js";
import { showHome } from "./home.js";
import { tell } from "./messages.js";
import { ask, context, takeToken, token } from "./server.js";
import { openWorkbench } from "./workbench.js";

await takeToken();
addEventListener("hashchange", () => /^#(token|ticket)=/.test(location.hash) && location.reload());
const wanted = new URLSearchParams(location.search).get("model");
const listing = token() ? await ask("models", {}) : null;
if (listing?.models) {
  context.model = wanted ?? listing.named ?? "";
  if (context.model) openWorkbench(true);
  else showHome(listing);
} else {
  document.body.classList.add("without-token");
  tell("To edit models and bring data, open the whole address that flowgraph serve printed.");
  if (wanted) byId("status").textContent = "No token";
  else openWorkbench(false);
}
