// Past forecasts, each as a band from its cutoff, over the line of what happened.

import { rowName } from "../lib/calendar.js";
import { element, shape } from "../lib/dom.js";
import { grainOf } from "../lib/numbers.js";
import { quantity } from "../lib/units.js";

export function replay(rows, { calendar, unit }) {
  const xOf = ({ timestamp, cutoff, ahead }) => (timestamp ? calendar.xOf(timestamp) : cutoff + ahead);
  const byPlace = new Map(rows.map((row) => [xOf(row), row]));
  const steps = [...byPlace].sort(([a], [b]) => a - b).map(([, row]) => row);
  const reached = rows.flatMap(({ lower, upper, actual }) => [lower, upper, actual ?? lower]);
  const [low, high] = [Math.min, Math.max].map((pick) => reached.reduce((a, b) => pick(a, b)));
  // Each step has the same width, so that a forecast of one step is a bar, and not a point.
  const columns = new Map(steps.map((row, place) => [xOf(row), place]));
  const y = (value) => (high > low ? (100 * (high - value)) / (high - low) : 50).toFixed(2);
  const points = (some, pick) =>
    some.flatMap((row, i) => {
      const offsets = [i === 0 && 0.1, 0.5, i === some.length - 1 && 0.9].filter(Boolean);
      return offsets.map((offset) => `${columns.get(xOf(row)) + offset} ${y(pick(row))}`);
    });
  const path = (name, list, end = "") => shape("path", { class: name, d: `M${list.join("L")}${end}` });
  const forecast = (own) => [
    shape("path", { class: "cutoff", d: `M${columns.get(xOf(own[0]))} 0V100` }),
    path("band", [...points(own, ({ upper }) => upper), ...points(own, ({ lower }) => lower).reverse()], "z"),
    path(
      "median",
      points(own, ({ quantiles }) => quantiles[0.5]),
    ),
  ];
  const happened = steps.filter(({ actual }) => actual !== null);
  const label = ({ timestamp, cutoff, ahead }) => rowName(calendar, { timestamp, ahead: cutoff + ahead });
  const ends = (name, ...texts) =>
    element("div", { class: name }, ...texts.map((text) => element("small", {}, text)));
  const box = { viewBox: `0 0 ${steps.length} 100`, preserveAspectRatio: "none", role: "img" };
  return element(
    "div",
    { class: "stack replay" },
    ends("scale", ...[high, low].map((value) => quantity(value, grainOf([low, high]), unit))),
    shape(
      "svg",
      { ...box, "aria-label": "Past forecasts over what happened. The table has their figures." },
      ...[...Map.groupBy(rows, ({ cutoff }) => cutoff).values()].flatMap(forecast),
      happened.length &&
        path(
          "happened",
          points(happened, ({ actual }) => actual),
        ),
    ),
    ends("ends", label(steps[0]), label(steps.at(-1))),
  );
}
