// "Can I trust it?"

import { element, figure, remark, tableOf } from "../lib/dom.js";
import { counted, number, percent } from "../lib/numbers.js";
import { span } from "../lib/times.js";
import { quantity } from "../lib/units.js";
import { card } from "./card.js";

export const trustCard = card({
  id: "trust",
  route: "score",
  queryOf: ({ horizon, level, model }) => ({ horizon, level, model, compare: false }),
  render,
  pace: { least: 3, most: 300, rest: 50, delay: 0.5 }, // Each answer replays the series.
});

function render({ model, level, scores }, { summary, unit }) {
  const own = scores.find((score) => score.model === model);
  if (!own)
    return [remark("Too little history to score this horizon yet. A shorter one can be scored sooner.")];
  const [naive] = scores.filter((score) => score !== own).sort((a, b) => a.loss - b.loss);

  const row = (score) => [nameOf(score), percent(score.coverage), quantity(score.loss, score.loss, unit)];
  const headings = [counted(own.forecasts, "forecast"), "Held", "Loss"];
  const marked = (place) => ({ class: scores[place] === own ? "chosen" : null });
  return [
    element("div", { class: "pair" }, coverage(own, level), skill(own, naive)),
    element("table", {}, ...tableOf(headings, scores.map(row), marked)),
    element(
      "small",
      {},
      `Each was for ${span(own.horizon, summary.step)} ahead. Loss is the mean pinball loss; lower is better.`,
    ),
  ];
}

const nameOf = ({ model }) => model.replace("_", " ");

function coverage({ coverage: held, forecasts }, level) {
  const byChance = 2 * Math.sqrt((level * (1 - level)) / forecasts);
  const tone = held < level - byChance ? "warn" : "";
  return figure(percent(held), `of ${percent(level, 4)} bands held`, tone);
}

function skill(own, naive) {
  const [ratio, name] = [own.loss / naive.loss, nameOf(naive)];
  if (!naive.loss) return figure("–", `the ${name} forecast lost nothing`);
  if (ratio >= 2) return figure(`${number(ratio, ratio)}×`, `the loss of ${name}`, "warn");
  return ratio <= 1
    ? figure(percent(1 - ratio), `less loss than ${name}`, "good")
    : figure(percent(ratio - 1), `more loss than ${name}`, "warn");
}
