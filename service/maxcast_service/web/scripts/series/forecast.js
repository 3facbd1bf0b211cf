// The history and the forecast, fetched together so that the fan starts where the line ends.

import { showChart } from "../chart/chart.js";
import { fanLevels, quantilesFor, timelineOf } from "../chart/timeline.js";
import { byId, fill, say } from "../lib/dom.js";
import { json, seriesPath } from "../server/api.js";
import { Poll } from "../server/poll.js";
import { stepsIn } from "./durations.js";
import { showAnomalies, showTable } from "./table.js";
import { showTiles } from "./tiles.js";

const HORIZONS = [6, 12, 24, 48, 96, 288, 1000];
const MOST_ROWS = 1000; // of a history that is a duration
let summary = null;

const showLoading = (isLoading) => byId("chart").setAttribute("aria-busy", isLoading);

const poll = new Poll({
  load({ series, history, horizon, level, model }, signal) {
    const quantiles = quantilesFor(fanLevels(Number(level)));
    const range = /[a-z]/.test(history) ? { since: history, limit: MOST_ROWS } : { limit: history };
    return Promise.all([
      json(seriesPath(series, "history"), { ...range, level, model }, { signal }),
      json(seriesPath(series, "forecast"), { horizon, level, model, quantiles }, { signal }),
      json(seriesPath(series, "anomalies"), {}, { signal }),
    ]);
  },
  show([past, forecast, { anomalies }]) {
    const { history } = past;
    // Drawn as it stands, a month that is three days old would look like a collapse.
    if (forecast.unfinished && history.length) history.at(-1).value = forecast.unfinished.estimate;
    const timeline = timelineOf(past, forecast, anomalies, summary);
    showLoading(false);
    say(byId("chart-fault"), "");
    showTiles(timeline, summary);
    showChart(timeline);
    showAnomalies(timeline);
    showTable(timeline);
  },
  fail(failure) {
    if (failure.mayPass) return;
    showLoading(false);
    say(byId("chart-fault"), failure.message);
  },
  least: 0.7,
});

export const forecastCard = {
  follow({ series, history, horizon, level, model, summary: latest }) {
    summary = latest;
    if (poll.ask({ series, history, horizon, level, model })) showLoading(true);
  },
  refresh: () => poll.refresh(),
  stop() {
    poll.stop();
    showTiles(null);
    say(byId("chart-fault"), "");
    fill(byId("axis-note"));
    fill(byId("forecast-table"));
    byId("anomalies-card").hidden = true;
  },
};

/** About a quarter of the history that is shown, in round figures so that it seldom changes. */
export function defaultHorizon({ count, steps, step }, history) {
  const shown = steps * Math.min(1, stepsIn(history, step) / (/[a-z]/.test(history) ? steps : count));
  return HORIZONS.findLast((horizon) => horizon <= shown / 4) ?? HORIZONS[0];
}
