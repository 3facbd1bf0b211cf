// Lengths of time as the controls offer them, as people type them, and as the server takes them.

import { counted } from "../lib/numbers.js";
import { DAY, lengthOf, secondsOf, YEAR } from "../lib/times.js";

const UNITS = {
  s: ["second", 1],
  m: ["minute", 60],
  h: ["hour", 3600],
  d: ["day", DAY],
  w: ["week", 7 * DAY],
  mo: ["month", YEAR / 12],
  q: ["quarter", YEAR / 4],
  y: ["year", YEAR],
};
const DURATIONS = ["10m", "1h", "6h", "1d", "7d", "30d", "60d", "1y", "5y", "50y"];
const COUNTS = ["100", "2000", "10000"];
const INTERVALS = ["1m", "10m", "1h", "1d"];
const HORIZONS = [6, 12, 24, 48, 96, 288, 1000];
const MOST_ROWS = 2000; // so that five years have a row for each day
const USUAL_STEPS = 500;

export const MOST_SUMMED_STEPS = 2048;

/** An address may hold other durations than those on offer. */
function parsed(text) {
  const [, count, unit] = /^(\d+)([a-z]*)$/.exec(text) ?? [];
  const [noun, seconds] = unit === "" ? ["step"] : Object.hasOwn(UNITS, unit) ? UNITS[unit] : [];
  return { count: Number(count), noun, seconds: count * seconds };
}

export const inWords = (text) => (parsed(text).noun ? counted(parsed(text).count, parsed(text).noun) : text);

/** The reverse: "96 steps" and "30 days" as the server takes them. Anything else is left for it to judge. */
export function fromWords(text) {
  const [, count, noun] = /^(\d[\d,]*)\s*([a-z]+?)s?$/.exec(text.trim().toLowerCase()) ?? [];
  const unit = noun === "step" ? "" : Object.keys(UNITS).find((each) => UNITS[each][0] === noun);
  return unit === undefined ? text : count.replaceAll(",", "") + unit;
}

/** "P14D" as "14 days", which the server takes too. One of several units stays as it is. */
export function fromISO(text) {
  const [, time, count, letter] = /^P(T?)(\d+)([YMDHS])$/.exec(text) ?? [];
  const unit = letter === "M" && !time ? "mo" : letter?.toLowerCase();
  return unit ? `${count} ${UNITS[unit][0]}${count === "1" ? "" : "s"}` : text;
}

/** How many steps there are in a count or a duration. */
export const stepsIn = (text, step) =>
  Math.round(step && parsed(text).seconds / lengthOf(step)) || Number(text);

/** [value, text] for each length that holds from `fewest` to `most` steps. */
function lengthsFor(step, fewest, most) {
  const fits = (text) => stepsIn(text, step) >= fewest && stepsIn(text, step) <= most;
  return (step ? DURATIONS : COUNTS).filter(fits).map((text) => [text, inWords(text)]);
}

export const historiesFor = (step, isTotal) => lengthsFor(step, 12, isTotal ? MOST_SUMMED_STEPS : 400_000);

export const reachesFor = (step) => lengthsFor(step, 6, step ? 950_000 : 10_000);

/** The history that shows what began at `start`, with some time before it. It is "" if the usual one does. */
export function historyReaching(start, { step, steps, gaps, last_timestamp: last }) {
  const isTimed = typeof start === "string";
  if (isTimed && !step) return "";
  const back = isTimed ? (secondsOf(last) - secondsOf(start)) / lengthOf(step) : steps + gaps.steps - start;
  if (1.2 * back < USUAL_STEPS) return "";
  const offered = historiesFor(step).map(([value]) => value);
  return offered.find((value) => stepsIn(value, step) > 1.2 * back) ?? offered.at(-1) ?? "";
}

/** About a quarter of the history that is shown, in round figures so that it seldom changes. */
export function usualHorizon({ steps, step }, history) {
  const shown = Math.min(steps, stepsIn(history, step));
  return String(HORIZONS.findLast((horizon) => horizon <= shown / 4) ?? HORIZONS[0]);
}

/** An interval that keeps a long horizon's answer small, or "" if each step can have a row. */
export function intervalFor(horizon, step) {
  const { seconds } = parsed(horizon);
  if (!seconds || !step || seconds <= MOST_ROWS * lengthOf(step)) return "";
  const fits = (length) => length >= lengthOf(step) && seconds <= MOST_ROWS * length;
  return INTERVALS.find((text) => fits(parsed(text).seconds)) ?? "1mo";
}
