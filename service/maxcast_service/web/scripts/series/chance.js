// "Will it cross?"

import { byId, element, figure, remark } from "../lib/dom.js";
import { chance, percent } from "../lib/numbers.js";
import { sparkline } from "../lib/sparkline.js";
import { dayRange, knownZone, moment, secondsOf, span } from "../lib/times.js";
import { quantity, unitOf } from "../lib/units.js";
import { card } from "./card.js";
import { intervalFor } from "./durations.js";

export const chanceCard = card({
  id: "chance",
  route: "probability",
  queryOf: ({ above, below, horizon, within, model, summary }) =>
    above || below
      ? {
          horizon: within || horizon,
          every: intervalFor(within, summary.step),
          model,
          ...(above ? { above } : { below }),
        }
      : null,
  idle: () => remark("Set a threshold to draw it on the chart and read the chance of crossing it, and when."),
  render,
  pace: { least: 2, rest: 8, delay: 0.25 },
});

function render(
  { id, above, below, step, every, when: reached, warnings = [], probability: steps },
  { summary, within },
) {
  const zone = knownZone(summary.settings.timezone);
  const grain = every ? (every === "1d" || every === "1mo" ? "P1D" : "PT1M") : step; // of the times
  const when = ({ timestamp, ahead }) =>
    timestamp ? moment(secondsOf(timestamp), zone, grain) : `step ${ahead}`;
  const last = steps.at(-1);
  const crossing = `${above === null ? "below" : "above"} ${quantity(above ?? below, Math.abs(above ?? below) * 1e-12, unitOf(id, summary.counter))}`;
  return [
    figure(
      chance(last.by),
      `chance of going ${crossing} within ${within ? byId("within").selectedOptions[0].text : span(steps.length, step)}`,
    ),
    element("p", { class: "when" }, timing(reached, zone, grain) ?? `At the end alone: ${chance(last.at)}.`),
    curve(steps.map(({ by }) => by)),
    element("div", { class: "ends" }, element("small", {}, when(steps[0])), element("small", {}, when(last))),
    ...warnings.filter((text) => !summary.warnings?.includes(text)).map(remark),
  ];
}

/** From the chance's 10% to its 90%, as far as the horizon shows them. */
function timing({ 0.1: early, 0.5: likely, 0.9: late }, zone, step) {
  const name = (at) => (typeof at === "string" ? moment(secondsOf(at), zone, step) : `step ${at}`);
  if (!early) return null;
  if (!likely) return `Possibly from ${name(early)}, but more likely not at all.`;
  if (!late) return `More likely than not by ${name(likely)}, and possibly from ${name(early)}.`;
  if (early === late) return `At about ${name(likely)}.`;
  const days = typeof early === "string" && dayRange(secondsOf(early), secondsOf(late), zone, step);
  return `Between ${days || `${name(early)} and ${name(late)}`}.`;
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
