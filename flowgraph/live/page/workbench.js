// Keeps the page in step with the model's files and the settings.

import { Analyses } from "./analyses.js";
import { drawCharts } from "./charts.js";
import { Controls } from "./controls.js";
import { DataCards } from "./data_cards.js";
import { byId, fill, html, inWords, markup } from "./dom.js";
import { Editor } from "./editor.js";
import { Inspector } from "./inspector.js";
import { download, errorCard, nameField, question, tell } from "./messages.js";
import { Review } from "./review.js";
import { address, ask, context, pageOf } from "./server.js";
import { Settings } from "./settings.js";
import { Tabs } from "./tabs.js";

// A quick run is left to finish, so that the picture moves during a drag. A slower one is dropped.
const PATIENCE_MS = 250;

let settings, controls, inspector, review, editor, cards, analyses, tabs;
let hasToken = false;
let outline = null;
let results = null;
let resultsAreOf = ""; // The version of the files and the settings
let unchanged = null; // The results with no value or choice changed, and what they were of
let version = null;
let saves = 0;
let outlinesWanted = 0;
let outlinesShown = 0;
let turn = 0;
let patience = null;
let isWaiting = false;

export function openWorkbench(mayEdit) {
  hasToken = mayEdit;
  settings = new Settings((isStructure) => update({ outline: isStructure }));
  controls = new Controls(settings);
  inspector = new Inspector(() => update({ outline: true }), showLine);
  review = new Review((sentences, basis) => inspector.explain(sentences, basis), (effects) => controls.rank(effects));
  editor = new Editor(settings);
  cards = new DataCards(settings, () => controls.draw());
  analyses = new Analyses(settings);
  tabs = new Tabs({ data: () => cards.load(), compare: () => analyses.load(), analyse: () => analyses.load() });
  for (const button of document.querySelectorAll("[data-download]")) {
    button.addEventListener("click", () => download(button, button.dataset.download, { run: results.run }));
  }
  byId("keep").addEventListener("click", keepScenario);
  byId("run").addEventListener("change", () => setTimeout(() => controls.drawRun()));
  redrawOnResize(byId("charts"), () => results && drawResults());
  redrawOnResize(byId("model"), () => inspector.redraw());
  listen();
}

function update(wanted = {}) {
  if (wanted.outline) outlinesWanted += 1;
  setState("working", "Running");
  byId("reset").hidden = byId("keep").hidden = !settings.isChanged;
  review.wait();
  isWaiting = patience !== null;
  if (isWaiting) return;
  const mine = ++turn;
  const next = () => {
    if (mine !== turn) return;
    clearTimeout(patience);
    patience = null;
    if (isWaiting) update();
  };
  patience = setTimeout(next, PATIENCE_MS);
  refresh(() => mine === turn).finally(next);
}

async function refresh(isNewest) {
  if (outlinesShown < outlinesWanted) {
    const wanted = outlinesWanted;
    const answer = await ask("outline", { choices: settings.sent.choices, inside: inspector.inside, small: hasToken && !document.body.matches(".enlarged") });
    if (!answer || !isNewest() || wanted < outlinesWanted) return;
    if (answer.outline && !(answer.errors.length && outline)) showOutline(answer.outline);
    if (answer.errors.length) return finish(answer);
    outlinesShown = wanted;
  }
  const [sent, situation] = [settings.sent, saves + settings.situation];
  const isAsWritten = !settings.values.size && !settings.choices.size;
  const subject = JSON.stringify([saves, sent]);
  if (subject === resultsAreOf) return finish({ errors: [] });
  const answer = await ask("results", sent);
  if (!answer || !isNewest()) return;
  if (!answer.errors.length) {
    if (isAsWritten) unchanged = { results: answer.results, situation };
    else if (unchanged?.situation !== situation) unchanged = null;
    resultsAreOf = subject;
    showResults(answer.results);
  }
  finish(answer);
}

function finish({ errors, results: lastGood }) {
  if (!results && lastGood) showResults(lastGood);
  showErrors(errors);
  // Results that are not of the settings on the page must not be taken away as if they were.
  for (const button of document.querySelectorAll("[data-download]")) button.disabled = errors.length > 0;
  if (isWaiting) return;
  if (errors.length) setState("broken", results ? "Stopped: the results below are of an earlier run" : "Waiting for a repair");
  else setState("ready", "Up to date");
  if (results) inspector.follow(results.run);
  const structure = hasToken && outline && JSON.stringify([outline.controls.map(({ key }) => key), outline.choices, outline.outputs, outline.dashboard]);
  review.follow(JSON.stringify([saves, settings.sent]), settings.sent, structure);
  if (!hasToken) return;
  tabs.begin(outline?.controls.some(({ input, key }) => input && outline.dashboard.includes(key)) ? "data" : "text");
  cards.follow(saves);
  analyses.follow(outline, JSON.stringify([saves, settings.sent]));
}

function setState(state, words) {
  document.body.dataset.state = state;
  byId("status").textContent = words;
}

function showOutline(newer) {
  outline = newer;
  document.title = byId("title").textContent = outline.title;
  byId("title").title = outline.file;
  controls.show(outline);
  inspector.show(outline);
  byId("reset").hidden = byId("keep").hidden = !settings.isChanged;
}

function showLine(name) {
  const place = new Map(outline.places).get(name);
  if (place && hasToken) showPlace(place, true);
}

function showPlace(place, isAsSaved) {
  if (document.body.matches(".enlarged")) return;
  tabs.open("text");
  editor.goTo(place, isAsSaved);
}

function showResults(newer) {
  results = newer;
  byId("subtitle").textContent = results.subtitle;
  const caution = (id, heading, ...words) => html("p", { id, class: "caution" }, html("b", {}, heading), words);
  fill(
    byId("cautions"),
    results.synthetic && caution("synthetic", "Synthetic data ", "stand in for ", markup(results.stand_ins), ", so these results only show how the model works."),
    results.faults.map((fault) => caution(null, "Known fault. ", markup(fault))),
  );
  byId("numbers").hidden = false;
  byId("tables").replaceChildren(markup(results.tables));
  byId("notes").replaceChildren(markup(results.notes));
  drawResults();
}

function drawResults() {
  const before = unchanged && unchanged.results !== results ? unchanged.results.charts : [];
  const lines = results.charts.flatMap((chart) => chart.lines);
  const key = [
    lines.some((line) => line.low) && "Medians, with the middle 90%",
    lines.some((line) => line.observed?.length) && "Rings: observed",
    before.length && "Dashed: before your changes",
  ];
  byId("key").textContent = key.filter(Boolean).join(" · ");
  drawCharts(byId("charts"), results.charts, before);
}

function showErrors(errors) {
  const cure = ({ choice, option, fill_gaps: days }) => {
    const written = outline?.choices.find(({ name }) => name === choice)?.value;
    const click = () => {
      if (choice) settings.set("choices", choice, option, written);
      else settings.set("options", "fill_gaps", Number(days));
      controls.drawRun();
    };
    return html("button", { click }, choice ? inWords(`${choice}: ${option}`) : `Fill gaps of up to ${days} days`);
  };
  const card = (error) => error.is_question && settings.inputs.size
    ? errorCard({ message: error.message }, null, [html("button", { click: () => tabs.open("data") }, "Answer it under Data")])
    : errorCard(error, hasToken && ((place) => showPlace(place, true)), (error.cures ?? []).map(cure));
  fill(byId("errors"), errors.map(card));
  byId("errors").hidden = !errors.length;
  if (errors.length) byId("errors").scrollIntoView({ block: "nearest" });
}

async function keepScenario() {
  const text = "The settings, data and dates are saved in this folder, as a model file that extends this one.";
  const asked = { title: "Keep as a scenario", text, fields: [nameField("scenario")], button: "Keep it" };
  const kept = await question(asked, ({ name }) => ask("scenario", { ...settings.sent, name }));
  if (!kept) return;
  tell("Kept as ", html("a", { href: pageOf(kept.id) }, kept.id), ". Tick it under Compare.");
  analyses.load();
}

function listen() {
  const events = new EventSource(address("events", context));
  events.addEventListener("message", ({ data }) => {
    const news = JSON.parse(data);
    analyses.showProgress(news.analysis);
    if (news.version !== version) {
      [version, saves, unchanged] = [news.version, saves + 1, null];
      update({ outline: true });
      if (hasToken) editor.load();
    } else if (news.progress && document.body.dataset.state === "working") {
      setState("working", `Running, ${Math.min(99, Math.round(100 * news.progress))}%`);
    }
  });
  // The browser would try again with the old token, and not at all after a refusal.
  events.addEventListener("error", () => {
    events.close();
    version = null;
    setState("stopped", "Not connected: start flowgraph serve again, and open its address");
    setTimeout(listen, 1000);
  });
}

function redrawOnResize(element, redraw) {
  let width = 0;
  new ResizeObserver(() => {
    if (element.clientWidth && element.clientWidth !== width) requestAnimationFrame(redraw);
    width = element.clientWidth;
  }).observe(element);
}
