// The forecast in figures, and the anomalies of the series.

import { entry } from "../anomalies/entry.js";
import { byId, element, fill } from "../lib/dom.js";
import { percent } from "../lib/numbers.js";

const MOST_ROWS = 24;
const MOST_ANOMALIES = 5;

export function showTable({ future, level, describe, amount }) {
  const stride = Math.ceil(future.length / MOST_ROWS);
  const rows = future.filter((_, i) => (future.length - 1 - i) % stride === 0);
  const headings = ["For", "Median", `${percent(level, 4)} band from`, "to"];
  fill(
    byId("forecast-table"),
    stride > 1 && element("caption", {}, `One step in ${stride}. Download CSV has them all.`),
    element("thead", {}, element("tr", {}, ...headings.map((text) => element("th", { scope: "col" }, text)))),
    element(
      "tbody",
      {},
      ...rows.map(({ x, median, lower, upper }) =>
        element(
          "tr",
          {},
          element("th", { scope: "row" }, describe(x)),
          ...[median, lower, upper].map((value) => element("td", {}, amount(value))),
        ),
      ),
    ),
  );
}

export function showAnomalies({ anomalies, unit, zone, step }) {
  const shown = anomalies.slice(0, MOST_ANOMALIES);
  byId("anomalies-card").hidden = !shown.length;
  fill(byId("anomalies"), ...shown.map((anomaly) => entry(anomaly, { unit, zone, step })));
}
