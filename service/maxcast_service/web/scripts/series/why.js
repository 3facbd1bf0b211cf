// "Why?"

import { bar } from "../lib/bar.js";
import { byId, element, figure, fill, remark } from "../lib/dom.js";
import { counted, percent } from "../lib/numbers.js";
import { span } from "../lib/times.js";

const EXPERTS_SHOWN = 5;

export function showWhy({ summary: { step, seasons, weights, count, gaps, model: ownModel }, model }) {
  const found = element(
    "div",
    { class: "pair" },
    figure(
      step ? span(1, step) : "No step",
      step ? `step, over ${counted(count, "value")}` : `${counted(count, "value")}, in order`,
    ),
    figure(
      seasons.map((steps) => span(steps, step)).join(", ") || "None",
      `${seasons.length > 1 ? "seasons" : "season"} found`,
    ),
  );
  const experts =
    (model || ownModel) === "auto"
      ? [
          element("small", {}, "Each expert’s weight in the next step"),
          element("div", { class: "bars" }, ...shares(weights).flatMap(weighed)),
        ]
      : [remark("This model is the ensemble below, alone. It uses no seasons and no other experts.")];
  const empty = `${counted(gaps.count, "gap")}, of ${counted(gaps.steps, "step")} in all. The longest is ${span(gaps.longest, step)}.`;
  fill(byId("why"), found, gaps.count && remark(empty), ...experts);
}

function shares(weights) {
  const ranked = Object.entries(weights).sort(([, a], [, b]) => b - a);
  const others = ranked.splice(EXPERTS_SHOWN);
  return others.length
    ? [...ranked, [`${others.length} others`, others.reduce((sum, [, weight]) => sum + weight, 0)]]
    : ranked;
}

function weighed([name, weight]) {
  return [element("span", {}, name.replaceAll("_", " ")), bar(weight), element("span", {}, percent(weight))];
}
