// "Will it cross?"

import { adviceIn } from "../lib/advice.js";
import { calendarOf, rowName } from "../lib/calendar.js";
import { button, element, figure, remark } from "../lib/dom.js";
import { chance, percent } from "../lib/numbers.js";
import { sparkline } from "../lib/sparkline.js";
import { dayRange, secondsOf, span } from "../lib/times.js";
import { quantity } from "../lib/units.js";
import { go } from "../shell/address.js";
import { card } from "./card.js";
import { inWords, intervalFor, reachesFor, stepsIn } from "./durations.js";
import { hasStopped } from "./notices.js";
import { NO_LABEL } from "./what-if.js";

const GRAINS = { "1d": "P1D", "1mo": "P1M" };

export const chanceCard = card({
  id: "chance",
  route: "probability",
  queryOf: ({ threshold, above, horizon, within, model, inputs, summary }) =>
    Number.isFinite(threshold) && {
      horizon: within || horizon,
      every: intervalFor(within, summary.step),
      model,
      inputs,
      [above ? "above" : "below"]: threshold,
    },
  idle: ({ above, below, unit }) =>
    above || below
      ? element(
          "p",
          { class: "fault" },
          `Write the threshold like ${unit === "seconds" ? "200ms" : "1500 or 450GB"}.`,
        )
      : remark("Set a threshold to draw it on the chart and read the chance of crossing it, and when."),
  render,
  pace: { least: 2, rest: 8, delay: 0.25 },
});

function render({ above, below, step, every, when, warnings = [], probability: rows }, view) {
  const { summary, within, unit, inputs } = view;
  const grain = every ? (GRAINS[every] ?? "PT1M") : step; // of the times
  const calendar = calendarOf(summary, grain);
  const [last, limit, side] = [rows.at(-1), above ?? below, above === null ? "below" : "above"];
  const amount = (value) => quantity(value, Math.abs(limit) * (value === limit ? 1e-12 : 1e-3), unit);
  const latest = summary.last_value;
  const isPast = latest !== null && (above === null ? latest < limit : latest > limit);
  const reach = within ? inWords(within) : span(rows.length, step);
  const verdict = isPast
    ? [
        figure(`Already ${side}`, `the latest value, ${amount(latest)}, is ${side} ${amount(limit)}`, "warn"),
        element("p", { class: "when" }, `In ${reach}, its chance of being ${side} is ${chance(last.at)}.`),
      ]
    : [
        figure(chance(last.by), `chance of going ${side} ${amount(limit)} within ${reach}`),
        element("p", { class: "when" }, timing(when, calendar, grain, reach)),
        !when[0.9] && lookFurther(within ? stepsIn(within, step) : rows.length, step),
      ];
  // At the chart's own horizon, all but the warning about the threshold are under the chart.
  const isSaidElsewhere = (text) =>
    within
      ? summary.warnings?.includes(text) || text.startsWith("No point has come") || text.includes(NO_LABEL)
      : !text.startsWith("This series is never forecast");
  return [
    ...verdict,
    hasStopped(summary) &&
      element("p", { class: "warn" }, stopped(summary, !isPast && (when[0.5] ?? when[0.1]))),
    curve(rows.map((row) => (isPast ? row.at : row.by))),
    element(
      "div",
      { class: "ends" },
      ...[rows[0], last].map((row) => element("small", {}, rowName(calendar, row))),
    ),
    inputs && remark("This is for the what-if."),
    ...warnings.filter((text) => !isSaidElsewhere(text)).map((text) => remark(adviceIn(text).text)),
  ];
}

/** From the chance's 10% to its 90%, as far as the horizon shows them. */
function timing({ 0.1: early, 0.5: likely, 0.9: late }, { name, xOf, zone }, grain, reach) {
  if (!early) return `Unlikely within ${reach}.`;
  if (!likely) return `Possibly from ${name(early)}, but more likely not within ${reach}.`;
  if (!late) return `More likely than not by ${name(likely)}, and possibly from ${name(early)}.`;
  if (early === late) return `${grain === "P1M" ? "In" : "At about"} ${name(likely)}.`;
  const days = zone && dayRange(xOf(early), xOf(late), zone, grain);
  return `Between ${days || `${name(early)} and ${name(late)}`}.`;
}

function lookFurther(steps, step) {
  const longer = reachesFor(step).filter(([value]) => stepsIn(value, step) > steps);
  const [within, text] = longer.find(([value]) => stepsIn(value, step) >= 4 * steps) ?? longer.at(-1) ?? [];
  return within && button(`Look ${text} ahead`, () => go({ within }), { class: "link" });
}

function stopped(summary, crossing) {
  const hasPassed = crossing && secondsOf(crossing) < Date.now() / 1000;
  const since = calendarOf(summary).name(summary.last_timestamp);
  return `This counts from the last point (${since}), and not from now.${hasPassed ? " The date of the crossing has passed." : ""}`;
}

function curve(chances) {
  const most = Math.max(...chances);
  const high = [0.01, 0.05, 0.25, 0.5].find((top) => most < 0.9 * top) ?? 1;
  return element(
    "div",
    { class: "curve" },
    element("small", {}, percent(high)),
    sparkline(chances, { low: 0, high }),
  );
}
