// One series. Its summary is cheap and asked for often; all else is asked for when that changes.

import { clearChart, startChart } from "../chart/chart.js";
import { byId, element, fill, say } from "../lib/dom.js";
import { nameAndLabels } from "../lib/labels.js";
import { counted, number } from "../lib/numbers.js";
import { isAddressable, json, seriesPath } from "../server/api.js";
import { listenTo, stopListening } from "../server/changes.js";
import { Poll } from "../server/poll.js";
import { addressOf, currentView, onView } from "../shell/address.js";
import { startActions } from "./actions.js";
import { chanceCard } from "./chance.js";
import { showControls, startControls } from "./controls.js";
import { ensembleCard } from "./ensemble.js";
import { defaultHorizon, forecastCard } from "./forecast.js";
import { partsCard, startParts } from "./parts.js";
import { startSettings } from "./settings.js";
import { trustCard } from "./trust.js";
import { showWhy } from "./why.js";

const parts = [forecastCard, chanceCard, partsCard, trustCard, ensembleCard];
let id = null;
let summary = null;

const summaries = new Poll({
  load: (series, signal) => json(seriesPath(series), {}, { signal }),
  show(latest) {
    listenTo(id, () => summaries.refresh());
    if (JSON.stringify(latest) === JSON.stringify(summary)) return;
    summary = latest;
    render();
    for (const part of parts) part.refresh();
  },
  fail(failure) {
    if (failure.mayPass) return;
    summary = null;
    stopListening();
    showOnly(
      failure.status === 404
        ? "There is no such series. It will appear here with its first point."
        : failure.message,
    );
  },
  least: 0.5,
  every: 2,
});

export function startSeries({ onDeleted }) {
  startChart();
  startControls();
  startParts();
  startActions({ query, onDeleted });
  startSettings({ query, onSaved: () => summaries.refresh() });
  onView(({ series }) => {
    byId("back").href = addressOf("");
    if (series !== id) open(series);
    else if (summary) render();
  });
}

function open(series) {
  [id, summary] = [series, null];
  summaries.stop();
  stopListening();
  showOnly(id ? "Loading…" : "");
  byId("series").hidden = !id;
  document.body.toggleAttribute("data-open", Boolean(id));
  document.title = id ? `${id} · maxcast` : "maxcast";
  if (!id) return;

  const { name, labels } = nameAndLabels(id);
  fill(byId("name"), name);
  fill(
    byId("labels"),
    ...labels.map(([label, text]) =>
      element("li", {}, element("span", { class: "muted" }, `${label} `), text),
    ),
  );
  if (!byId("rows").checkVisibility()) byId("name").focus(); // On a phone, the row that had the focus is gone.
  if (isAddressable(id)) summaries.ask(id);
  else
    showOnly(
      `A browser cannot ask for a series named “${id}”. Use curl with --path-as-is, or send it under another name.`,
    );
}

function showOnly(message) {
  for (const part of parts) part.stop();
  clearChart();
  say(byId("notice"), message);
  say(byId("action-fault"), "");
  fill(byId("warnings"));
  byId("details").hidden = byId("download").hidden = true;
  byId("delete").hidden = byId("edit-settings").hidden = !summary;
}

/** The view, with what it leaves open filled in from the series. */
function query() {
  const view = currentView();
  const history = view.history || view.points;
  return { ...view, history, horizon: view.horizon || String(defaultHorizon(summary, history)), summary };
}

function unfinished({ unfinished: { so_far: soFar, estimate } }) {
  const [now, later] = [soFar, estimate].map((value) => number(value, Math.abs(estimate) / 1000));
  return `The newest step is unfinished: ${now} so far. It is drawn as it is expected to end, at ${later}.`;
}

function render() {
  if (summary.status === "empty") {
    showOnly(
      summary.counter
        ? "This counter needs two readings before it has a rate."
        : "This series has no values yet. The first one brings a forecast.",
    );
    return;
  }
  const isYoung = summary.status === "warming_up";
  say(
    byId("notice"),
    isYoung ? `Warming up: with ${counted(summary.count, "value")}, the bands are only a rough guess.` : "",
  );
  const remarks = [...(summary.warnings ?? []), ...(summary.unfinished ? [unfinished(summary)] : [])];
  fill(byId("warnings"), ...remarks.map((text) => element("li", { class: "notice" }, text)));
  byId("details").hidden = byId("download").hidden = byId("delete").hidden = false;
  byId("edit-settings").hidden = false;
  const asked = query();
  showControls(currentView(), asked);
  showWhy(asked);
  for (const part of parts) part.follow(asked);
}
