// Past forecasts over what happened, under "Can I trust it?".

import { replay } from "../chart/replay.js";
import { placedEvents } from "../events/card.js";
import { adviceIn } from "../lib/advice.js";
import { byId, element, remark, tableOf } from "../lib/dom.js";
import { grainOf, meanOf, percent } from "../lib/numbers.js";
import { quantity } from "../lib/units.js";
import { json, seriesPath } from "../server/api.js";
import { fold } from "../shell/fold.js";
import { card } from "./card.js";
import { stepsIn } from "./durations.js";

const CUTOFFS = 4;
const FEWEST_STEPS = 12;
const QUICK_POINTS = 20_000; // Each answer replays the whole series, so a longer one waits to be asked.
const showFold = fold(byId("past-fold"), "past");
let summary = null;

export const pastCard = card({
  id: "past",
  queryOf(view) {
    const { horizon, level, model } = view;
    summary = view.summary;
    return showFold(view, summary.count <= QUICK_POINTS) && { horizon, level, model };
  },
  load,
  render,
  pace: { least: 10, most: 300, rest: 50, delay: 0.8 },
});

async function load({ series, query }, signal) {
  const ask = (route, more) => json(seriesPath(series, route), { ...query, ...more }, { signal });
  // A last date means nothing to a past forecast, which goes as many steps ahead instead.
  const horizon =
    stepsIn(query.horizon, summary.step) || (await ask("forecast", { quantiles: "0.5" })).forecast.length;
  const horizons = summary.steps / horizon;
  if (summary.steps < FEWEST_STEPS || horizons < 1.5) return { forecasts: [] };
  // The first keeps enough history to learn from, and no two overlap.
  const cutoffs = Math.max(1, Math.min(CUTOFFS, Math.floor(0.6 * horizons)));
  return ask("cross_validate", { horizon, cutoffs, quantiles: "0.5" });
}

function render({ forecasts, level, warnings = [] }, view) {
  // As in the scores, a step that an event ignores or closes does not count.
  const unscored = placedEvents(view.summary, view.calendar).filter(({ event }) => event.kind);
  const isScored = ({ actual, timestamp }) =>
    actual !== null &&
    !unscored.some(
      ({ from, to }) => view.calendar.xOf(timestamp) >= from && view.calendar.xOf(timestamp) <= to,
    );
  const groups = [...Map.groupBy(forecasts, ({ cutoff }) => cutoff)]
    .map(([cutoff, rows]) => [cutoff, rows.filter(isScored)])
    .filter(([, rows]) => rows.length);
  if (!groups.length) return [remark("Too little history to replay this horizon yet.")];
  const grain = grainOf([forecasts[0].lower, forecasts[0].upper]);
  const row = ([cutoff, rows]) => [
    view.calendar.name(cutoff),
    ...["mean", "actual"].map((name) => quantity(meanOf(rows.map((each) => each[name])), grain, view.unit)),
    percent(meanOf(rows.map(({ lower, actual, upper }) => Number(lower <= actual && actual <= upper)))),
  ];
  const key = (tone, text) => element("li", { class: tone }, text);
  return [
    replay(forecasts, view),
    element(
      "ul",
      { class: "legend" },
      key("observed", "What happened"),
      key("median", "Median forecast"),
      key("fan", `${percent(level, 4)} band`),
    ),
    element("table", {}, ...tableOf(["Made on", "Mean forecast", "Mean outcome", "Held"], groups.map(row))),
    ...warnings
      .filter((text) => text.startsWith("The series is checked by itself"))
      .map((text) => element("small", {}, adviceIn(text).text)),
  ];
}
