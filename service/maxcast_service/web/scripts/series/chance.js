// "Will it cross?"

import { element, figure, remark } from "../lib/dom.js";
import { chance, number, percent } from "../lib/numbers.js";
import { sparkline } from "../lib/sparkline.js";
import { knownZone, moment, secondsOf, span } from "../lib/times.js";
import { card } from "./card.js";

export const chanceCard = card({
  id: "chance",
  route: "probability",
  queryOf: ({ above, below, horizon, model }) =>
    above || below ? { horizon, model, ...(above ? { above } : { below }) } : null,
  idle: () =>
    remark("Set a threshold to draw it on the chart and read the chance of crossing it within the horizon."),
  render,
  pace: { least: 2, rest: 8, delay: 0.25 },
});

function render({ above, below, step, probability: steps }, { summary }) {
  const zone = knownZone(summary.settings.timezone);
  const when = ({ timestamp, ahead }) =>
    timestamp ? moment(secondsOf(timestamp), zone, step) : `step ${ahead}`;
  const last = steps.at(-1);
  const likely = steps.find(({ by }) => by >= 0.5);
  const crossing = `${above === null ? "below" : "above"} ${number(above ?? below, Number.MIN_VALUE)}`;
  return [
    figure(chance(last.by), `chance of going ${crossing} within ${span(steps.length, step)}`),
    curve(steps.map(({ by }) => by)),
    element("div", { class: "ends" }, element("small", {}, when(steps[0])), element("small", {}, when(last))),
    remark(
      likely ? `More likely than not by ${when(likely)}.` : `At the last step alone: ${chance(last.at)}.`,
    ),
  ];
}

/** The chance of having crossed by each step. */
function curve(chances) {
  const high = [0.01, 0.05, 0.25, 0.5].find((top) => chances.at(-1) < 0.9 * top) ?? 1;
  return element(
    "div",
    { class: "curve" },
    element("small", {}, percent(high)),
    sparkline(chances, { low: 0, high }),
  );
}
