// The history and the forecast, fetched together so that the fan starts where the line ends.

import { clearChart, showChart } from "../chart/chart.js";
import { quantilesFor, stretchBetween, timelineOf } from "../chart/timeline.js";
import { askForEvent } from "../events/dialog.js";
import { json, seriesPath } from "../server/api.js";
import { Feed } from "../server/feed.js";
import { selectionOf } from "../total/selection.js";
import { MOST_SUMMED_STEPS, stepsIn } from "./durations.js";
import { showForecastNotices } from "./notices.js";
import { showAnomalies, showTable } from "./table.js";
import { showTiles } from "./tiles.js";
import { supposing } from "./what-if.js";

const MOST_ROWS = 1000; // of a history that is a duration
let view = null;
let shown = null;

/** The arguments of a request for the forecast that a view shows, be it of a series, a what-if or a total. */
export function forecastRequest({ series, total, horizon, level, model, inputs }, more, signal) {
  const query = { horizon, level, model, ...more };
  if (total) return ["total", { ...selectionOf(total), ...query }, { signal }];
  return [seriesPath(series, "forecast"), query, { signal, ...supposing(inputs) }];
}

async function load(query, signal) {
  const { series, total, range, level, model } = query;
  const quantiles = quantilesFor(Number(level));
  if (total) {
    const history = Math.min(range.steps ?? Infinity, MOST_SUMMED_STEPS);
    const sum = await json(...forecastRequest(query, { quantiles, history }, signal));
    return [sum, sum, { anomalies: [] }];
  }
  return Promise.all([
    json(seriesPath(series, "history"), { ...range, level, model }, { signal }),
    json(...forecastRequest(query, { quantiles }, signal)),
    json(seriesPath(series, "anomalies"), {}, { signal }),
  ]);
}

const feed = new Feed({
  region: "chart",
  load,
  show([past, forecast, { anomalies }]) {
    // Its step has changed since the summary, whose next answer brings a new query.
    if (Boolean(view.calendar.step) !== Boolean(forecast.forecast[0].timestamp)) return;
    shown = { forecast, timeline: timelineOf(past, forecast, anomalies, view) };
    showChart(shown.timeline, view.calendar.step && !view.total && mark);
    showFigures();
  },
  clear() {
    shown = null;
    clearChart();
    showFigures();
  },
  least: 0.7,
  delay: 0.08,
  every: 20, // A silence, or a change in a pool or a total, leaves the summary as it was.
  most: 60,
});

function showFigures() {
  showTiles(shown, view);
  showAnomalies(shown?.timeline, view);
  showTable(shown?.timeline, view);
  showForecastNotices(shown?.forecast, view);
}

const mark = (from, to) => askForEvent(view.summary, stretchBetween(shown.timeline, from, to));

export const forecastCard = {
  follow(latest) {
    view = latest;
    const { series, total, history, horizon, level, model, inputs, summary } = view;
    const steps = stepsIn(history, summary.step);
    const limit = /^\d+$/.test(history) ? Math.min(steps, 10_000) : MOST_ROWS;
    const range = steps ? { steps, limit } : { since: history, limit }; // The server knows more durations.
    const { step, settings } = summary;
    feed.ask({ series, total, range, horizon, level, model, inputs, step, settings }, { keeps: true });
    showTable(shown?.timeline, view);
  },
  refresh: () => feed.refresh(),
  stop: () => feed.stop(),
};
