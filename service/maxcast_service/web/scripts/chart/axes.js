// The two axes and their labels.

import { number } from "../lib/numbers.js";
import { clockFields, DAY, formatTime, lengthOf, YEAR } from "../lib/times.js";
import { quantity } from "../lib/units.js";
import { colour } from "../shell/theme.js";

const WHOLE_STEPS = [1, 10, 100, 1000, 10_000].flatMap((power) => [power, 2 * power, 5 * power]);
const LETTER_WIDTH = 7;

export function axesFor({ zone, step, unit }) {
  const common = {
    stroke: colour("muted"),
    font: `11px ${getComputedStyle(document.body).fontFamily}`,
    grid: { stroke: colour("border", 0.6), width: 1 },
    ticks: { show: false },
  };
  const along = zone
    ? {
        size: 38,
        ...ticksFor(step),
        values: (_plot, ticks, _axis, _space, apart) => timeLabels(ticks, apart, zone),
      }
    : {
        size: 24,
        incrs: WHOLE_STEPS,
        values: (_plot, ticks) => ticks.map((x) => (x > 0 ? "+" : "") + number(x, 1)),
      };
  const up = {
    space: 44,
    values: (_plot, ticks, _axis, _space, apart) =>
      ticks.map((y) => quantity(y, apart / 10, unit, Math.max(...ticks.map(Math.abs)))),
    size: (_plot, labels) => 12 + LETTER_WIDTH * Math.max(3, ...(labels ?? []).map((label) => label.length)),
  };
  return [
    { ...common, space: 84, ...along },
    { ...common, ...up },
  ];
}

/** Dates have no ticks between them. */
function ticksFor(step) {
  const month = 30 * DAY; // as uPlot counts
  const spacings = [
    ...[1, 2, 3, 7, 15].map((days) => days * DAY),
    ...[1, 2, 3, 6].map((months) => months * month),
    ...[1, 2, 5, 10, 25, 50, 100, 500].map((years) => years * 365 * DAY),
  ];
  return lengthOf(step) < DAY
    ? {}
    : { incrs: spacings.filter((each) => each >= month || lengthOf(step) < month) };
}

/** The fine part of each time, with the coarse part beneath it wherever that changes. */
function timeLabels(ticks, apart, zone) {
  const [day, year] = [{ day: "numeric", month: "short" }, { year: "numeric" }];
  if (apart >= 0.99 * YEAR) return ticks.map((x) => formatTime(x, zone, year));
  const [fine, coarse] =
    apart < DAY ? [clockFields(apart), day] : [apart < 28 * DAY ? day : { month: "short" }, year];
  const beneath = ticks.map((x) => formatTime(x, zone, coarse));
  return ticks.map(
    (x, i) => formatTime(x, zone, fine) + (beneath[i] === beneath[i - 1] ? "" : `\n${beneath[i]}`),
  );
}
