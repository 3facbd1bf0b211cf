// The forecast in figures, and the anomalies of the series.

import { entry } from "../anomalies/entry.js";
import { byId, element, fill, tableOf } from "../lib/dom.js";
import { number, percent } from "../lib/numbers.js";
import { fold } from "../shell/fold.js";

const MOST_ROWS = 1000;
const MOST_ANOMALIES = 5;
const showFold = fold(byId("table-card"), "table");

export function showTable(timeline, view) {
  if (!view || !showFold(view) || !timeline) return fill(byId("forecast-table"));
  const { future, level, describe, amount } = timeline;
  const row = ({ x, median, lower, upper }) => [describe(x), ...[median, lower, upper].map(amount)];
  return fill(
    byId("forecast-table"),
    future.length > MOST_ROWS &&
      element("caption", {}, `The first ${number(MOST_ROWS, 1)} steps. Download CSV has them all.`),
    ...tableOf(
      ["For", "Median", `${percent(level, 4)} band from`, "to"],
      future.slice(0, MOST_ROWS).map(row),
    ),
  );
}

export function showAnomalies(timeline, view) {
  const shown = timeline?.anomalies.slice(0, MOST_ANOMALIES) ?? [];
  byId("anomalies-card").hidden = !shown.length;
  fill(byId("anomalies"), ...shown.map((anomaly) => entry(anomaly, view.summary)));
}
