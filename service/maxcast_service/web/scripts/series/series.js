// One series, or a total of many. A summary is cheap and asked for often; all else is asked for when it changes.

import { startChart } from "../chart/chart.js";
import { showEvents } from "../events/card.js";
import { calendarOf } from "../lib/calendar.js";
import { byId, fill, say } from "../lib/dom.js";
import { counted } from "../lib/numbers.js";
import { DAY, lengthOf } from "../lib/times.js";
import { parseQuantity, unitOf } from "../lib/units.js";
import { isAddressable, json, seriesPath } from "../server/api.js";
import { listenTo, stopListening } from "../server/changes.js";
import { Feed } from "../server/feed.js";
import { addressOf, currentView, onView } from "../shell/address.js";
import { breakdownCard } from "../total/breakdown.js";
import { isFolder, summaryOfTotal } from "../total/selection.js";
import { startActions } from "./actions.js";
import { borrowedCard } from "./borrowed.js";
import { chanceCard } from "./chance.js";
import { showControls, startControls } from "./controls.js";
import { fromWords, usualHorizon } from "./durations.js";
import { ensembleCard } from "./ensemble.js";
import { forecastCard } from "./forecast.js";
import { showHeading, showWholes } from "./heading.js";
import { showNotices } from "./notices.js";
import { partsCard } from "./parts.js";
import { pastCard } from "./past.js";
import { trustCard } from "./trust.js";
import { inputsOf, showWhatIf } from "./what-if.js";
import { showWhy } from "./why.js";

const OF_SERIES = [forecastCard, chanceCard, partsCard, borrowedCard, trustCard, pastCard, ensembleCard];
const OF_TOTAL = [forecastCard, breakdownCard];
let subject = {};
let summary = null;

const cards = () => (subject.total ? OF_TOTAL : OF_SERIES);

const summaries = new Feed({
  region: "details",
  load: ({ series, total }, signal) =>
    total ? summaryOfTotal(total, signal) : json(seriesPath(series), {}, { signal }),
  show(latest) {
    if (subject.series) listenTo(subject.series, () => summaries.refresh());
    const hasChanged = JSON.stringify(latest) !== JSON.stringify(summary);
    summary = latest;
    render();
    if (hasChanged) for (const card of cards()) card.refresh();
  },
  clear() {
    summary = null;
    stopListening();
    showOnly("");
  },
  refused({ status }) {
    const absence = subject.total
      ? "No series with values is part of this total."
      : "There is no such series.";
    if (status === 404) showOnly(`${absence} It will appear here with its first point.`);
    return status === 404;
  },
  least: 0.5,
  every: 2,
});

export function startSeries() {
  startChart();
  startControls();
  startActions(shownView);
  onView(({ series, total }) => {
    byId("back").href = addressOf({});
    const wanted = { series, total: series ? "" : total };
    if (wanted.series !== subject.series || wanted.total !== subject.total) open(wanted);
    else if (summary) render();
  });
}

function open(wanted) {
  summaries.stop();
  subject = wanted;
  const { series, total } = subject;
  byId("series").hidden = !series && !total;
  byId("borrowed-card").hidden = true;
  showHeading(subject);
  if (byId("series").hidden) return;
  byId("series").parentNode.scrollTop = 0;
  // The link that had the focus may be gone, as the list is on a phone.
  if (document.activeElement === document.body || !document.activeElement.checkVisibility())
    byId("name").focus();
  if (isAddressable(series)) summaries.ask(subject);
  showOnly(
    isAddressable(series)
      ? "Loading…"
      : `A browser cannot ask for a series named “${series}”. Use curl with --path-as-is, or send it under another name.`,
  );
}

function showOnly(message) {
  for (const card of cards()) card.stop();
  say(byId("notice"), message);
  fill(byId("warnings"));
  byId("details").hidden = byId("download").hidden = true;
  byId("delete").hidden = byId("edit-settings").hidden = !summary;
}

/** The view, with what it leaves open filled in from the series. */
function shownView() {
  const view = { ...currentView(), ...subject };
  const [history, unit] = [view.history || view.points, unitOf(summary.id, summary.counter)];
  return {
    ...view,
    summary,
    calendar: calendarOf(summary),
    unit,
    history,
    horizon: fromWords(view.horizon) || usualHorizon(summary, history),
    threshold: parseQuantity(view.above || view.below, unit),
    inputs: view.total ? null : inputsOf(view.whatIf, summary),
  };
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
  const view = shownView();
  const isYoung = summary.status === "warming_up" && !view.total;
  say(
    byId("notice"),
    isYoung && `Warming up: with ${counted(summary.count, "value")}, the bands are only a rough guess.`,
  );
  byId("details").hidden = byId("download").hidden = false;
  byId("edit-settings").hidden = Boolean(view.total);
  byId("delete").hidden = Boolean(view.total) && !isFolder(view.total);
  showWholes(view);
  showNotices(view);
  showControls(view);
  if (view.series) {
    showWhy(view);
    showWhatIf(view);
    showEvents(
      summary,
      summary.step && lengthOf(summary.step) > DAY ? calendarOf(summary, "P1D") : view.calendar,
    );
  }
  for (const card of cards()) card.follow(view);
}
