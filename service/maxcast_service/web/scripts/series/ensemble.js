// The paper's multipliers, and how well they fit.

import { element } from "../lib/dom.js";
import { counted, number } from "../lib/numbers.js";
import { card } from "./card.js";

const TERMS = ["λ₁ on x", "λ₂ on x²", "λ₃ on x x′", "λ₄ on x² x′²", "λ₅ on x⁴"];
const MEANINGS = {
  matched: "It has the same averages as the data.",
  approximate: "It has the data’s averages to second order.",
  boundary:
    "No such ensemble has all the data’s averages, usually because the tails are heavy. This one meets the first three.",
  degenerate: "There are too few values, or they vary too little from step to step, for a full fit.",
};

export const ensembleCard = card({
  id: "ensemble",
  route: "ensemble",
  queryOf: ({ model }) => ({ model, lags: 1 }),
  render,
  pace: { least: 3, most: 60, rest: 20, delay: 0.3 },
});

function render({ model, status, lag, origin, scale, multipliers, moments }) {
  const term = (multiplier, i) =>
    element(
      "div",
      {},
      element("dt", {}, TERMS[i]),
      element(
        "dd",
        {},
        element("strong", {}, number(multiplier)),
        element("small", {}, `data’s average ${number(moments[i])}`),
      ),
    );
  const shifted = origin
    ? `the value ${origin < 0 ? "plus" : "minus"} ${number(Math.abs(origin), scale / 1000)}`
    : "the value";
  const x = scale === 1 ? shifted : `${shifted}, over ${number(scale)}`;
  return [
    element(
      "p",
      {},
      `The ${model} ensemble’s status is `,
      element("strong", {}, status),
      `. ${MEANINGS[status]}`,
    ),
    element("dl", { class: "multipliers" }, ...multipliers.map(term)),
    element("small", {}, `x is ${x}, and x′ is the same ${counted(lag, "step")} later.`),
  ];
}
