// The figures of the step under the cursor.

import { element, fill } from "../lib/dom.js";
import { percent } from "../lib/numbers.js";
import { odds, toneOf } from "../lib/surprise.js";

const MARGIN = 14;

export const newReadout = () => element("div", { class: "readout", role: "status" });

export function showReadout(
  readout,
  plot,
  { past, future, level, levels, anomalies, events, amount, describe },
) {
  const { idx: index, left } = plot.cursor;
  const row = index === null || left < 0 ? null : (past[index] ?? future[index - past.length]);
  if (!row) {
    fill(readout);
    return;
  }
  const line = (name, text, tone = "") =>
    element("p", { class: tone }, element("span", { class: "muted" }, `${name} `), text);
  const band = (share, [lower, upper]) =>
    line(`${percent(share, 4)} band`, `${amount(lower)} to ${amount(upper)}`);
  const covers = ({ from, to }) => row.x >= from && row.x <= to;
  const lines = row.bands
    ? [line("Median", amount(row.median)), ...row.bands.map((edges, i) => band(levels[i], edges))]
    : [
        ...(row.soFar === undefined
          ? [line("Observed", row.value === null ? "missing" : amount(row.value))]
          : [line("So far", amount(row.soFar)), line("Estimate for the whole step", amount(row.value))]),
        row.lower !== null && band(level, [row.lower, row.upper]),
        toneOf(row.surprise) && line("Chance", odds(row.surprise), toneOf(row.surprise)),
        ...anomalies.filter(covers).map(({ kind }) => line("Anomaly", kind, "bad")),
      ];
  fill(
    readout,
    element("strong", {}, describe(row.x)),
    ...lines,
    ...events.filter(covers).map(({ title }) => line("Event", title)),
  );
  const fitsOnRight = left + MARGIN + readout.offsetWidth < plot.over.clientWidth;
  readout.style.left = `${fitsOnRight ? left + MARGIN : Math.max(0, left - MARGIN - readout.offsetWidth)}px`;
}
