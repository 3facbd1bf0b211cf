// "Can I trust it?"

import { element, figure, remark } from "../lib/dom.js";
import { counted, number, percent } from "../lib/numbers.js";
import { span } from "../lib/times.js";
import { card } from "./card.js";

const FURTHER = 12; // steps

export const trustCard = card({
  id: "trust",
  route: "score",
  queryOf: ({ level, model }) => ({ horizon: `1,${FURTHER}`, level, model, compare: false }),
  render,
  pace: { least: 3, most: 300, rest: 50, delay: 0.5 }, // Each answer replays the series.
});

function render({ model, level, scores }, { summary }) {
  const scoreOf = (name, horizon) => scores.find((row) => row.model === name && row.horizon === horizon);
  const own = scoreOf(model, 1);
  if (!own) return [remark("Too few values to tell yet. Scores begin after about a dozen.")];

  const row = (name) =>
    element(
      "tr",
      { class: name === model ? "chosen" : "" },
      element("th", { scope: "row" }, name.replace("_", " ")),
      element("td", {}, percent(scoreOf(name, 1).coverage)),
      ...[1, FURTHER].map((horizon) => lossCell(scoreOf(name, horizon)?.loss)),
    );
  const headings = [counted(own.forecasts, "forecast"), "Held", "Loss", `In ${span(FURTHER, summary.step)}`];
  return [
    element("div", { class: "pair" }, coverage(own, level), skill(own)),
    element(
      "table",
      {},
      element(
        "thead",
        {},
        element("tr", {}, ...headings.map((text) => element("th", { scope: "col" }, text))),
      ),
      element("tbody", {}, ...scores.filter(({ horizon }) => horizon === 1).map((score) => row(score.model))),
    ),
    element(
      "small",
      {},
      "Loss is the mean pinball loss at the next step, and then further ahead. Lower is better.",
    ),
  ];
}

const lossCell = (loss) => element("td", {}, number(loss, loss));

function coverage({ coverage: held, forecasts }, level) {
  const byChance = 2 * Math.sqrt((level * (1 - level)) / forecasts);
  const tone = held < level - byChance ? "warn" : "";
  return figure(percent(held), `of ${percent(level, 4)} bands held`, tone);
}

function skill({ relative_loss: ratio }) {
  if (ratio === null) return figure("–", "a naive forecast lost nothing");
  if (ratio >= 2) return figure(`${number(ratio, ratio)}×`, "the loss of a naive forecast", "warn");
  return ratio <= 1
    ? figure(percent(1 - ratio), "less loss than naive", "good")
    : figure(percent(ratio - 1), "more loss than naive", "warn");
}
