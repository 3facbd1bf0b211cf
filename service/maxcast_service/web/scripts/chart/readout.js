// The figures of the step under the cursor.

import { element, fill } from "../lib/dom.js";
import { number, percent } from "../lib/numbers.js";
import { odds, toneOf } from "../lib/surprise.js";

const MARGIN = 14;

export const newReadout = () => element("div", { class: "readout", role: "status" });

export function showReadout(readout, plot, { past, future, level, levels, grain, describe }) {
  const { idx: index, left } = plot.cursor;
  const row = index === null || left < 0 ? null : (past[index] ?? future[index - past.length]);
  if (!row) {
    fill(readout);
    return;
  }
  const line = (name, text, tone = "") =>
    element("p", { class: tone }, element("span", { class: "muted" }, `${name} `), text);
  const band = (share, [lower, upper]) =>
    line(`${percent(share, 4)} band`, `${number(lower, grain)} to ${number(upper, grain)}`);
  const lines = row.bands
    ? [line("Median", number(row.median, grain)), ...row.bands.map((edges, i) => band(levels[i], edges))]
    : [
        line("Observed", row.value === null ? "missing" : number(row.value, grain)),
        row.lower !== null && band(level, [row.lower, row.upper]),
        toneOf(row.surprise) && line("Chance", odds(row.surprise), toneOf(row.surprise)),
      ];
  fill(readout, element("strong", {}, describe(row.x)), ...lines);
  const fitsOnRight = left + MARGIN + readout.offsetWidth < plot.over.clientWidth;
  readout.style.left = `${fitsOnRight ? left + MARGIN : Math.max(0, left - MARGIN - readout.offsetWidth)}px`;
}
