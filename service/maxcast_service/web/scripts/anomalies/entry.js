// One anomaly, in a list.

import { element } from "../lib/dom.js";
import { moment, secondsOf } from "../lib/times.js";
import { quantity } from "../lib/units.js";

const SEVERE = 0.8;

function when({ start, ongoing }, zone, step) {
  const began = typeof start === "string" ? moment(secondsOf(start), zone, step) : `step ${start}`;
  return ongoing ? `Since ${began}` : began;
}

function size({ value, expected, kind }, unit) {
  if (kind === "silence" || kind === "calmer") return "";
  // With the grain of their difference alone, the smaller of two that are far apart would read as 0.
  const shown = (each) => quantity(each, Math.min(Math.abs(value - expected) / 10, Math.abs(each)), unit);
  if (kind === "flat") return `at ${quantity(value, 0, unit)}`;
  return `${shown(value)}, where ${shown(expected)} was expected`;
}

/** `before` and `after` go around the reason. */
export function entry(anomaly, { unit, zone, step = "PT1M", before, after }) {
  const { score, reason, ongoing } = anomaly;
  const tone = score >= SEVERE ? "bad" : "warn";
  return element(
    "li",
    { class: "anomaly" },
    element("span", { class: `score ${tone}`, title: "Its score, from 0.5 to 1" }, score.toFixed(2)),
    element(
      "div",
      {},
      before,
      element("p", {}, reason, " ", element("span", { class: "muted" }, size(anomaly, unit))),
      after,
    ),
    element("small", { class: ongoing ? tone : "" }, when(anomaly, zone, step)),
  );
}
