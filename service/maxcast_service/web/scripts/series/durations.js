// The lengths of time that the controls offer, as far as they suit a series' step.

import { DAY, lengthOf, YEAR } from "../lib/times.js";

const DURATIONS = [
  ["10m", "10 minutes", 600],
  ["1h", "1 hour", 3600],
  ["6h", "6 hours", 6 * 3600],
  ["1d", "1 day", DAY],
  ["7d", "7 days", 7 * DAY],
  ["30d", "30 days", 30 * DAY],
  ["60d", "60 days", 60 * DAY],
  ["1y", "1 year", YEAR],
  ["5y", "5 years", 5 * YEAR],
  ["50y", "50 years", 50 * YEAR],
];
const INTERVALS = { "1m": 60, "10m": 600, "1h": 3600, "1d": DAY };
const MOST_ROWS = 1500;

const UNITS = { s: 1, m: 60, h: 3600, d: DAY, w: 7 * DAY, mo: YEAR / 12, y: YEAR };

/** An address may hold other durations than those on offer. */
function secondsIn(name) {
  const [, count, unit] = /^(\d+)([a-z]+)$/.exec(name) ?? [];
  return count * UNITS[unit];
}

/** [value, text] for each that holds from `fewest` to `most` steps. */
export function durationsFor(step, fewest, most) {
  const fits = ([, , seconds]) => seconds >= fewest * lengthOf(step) && seconds <= most * lengthOf(step);
  return step ? DURATIONS.filter(fits) : [];
}

/** How many steps a history holds, which is a number of points or one of these durations. */
export const stepsIn = (history, step) => (step && secondsIn(history) / lengthOf(step)) || Number(history);

/** The shortest that shows something so many seconds old, with some time before it. */
export const historyCovering = (age) => (age && DURATIONS.find(([, , each]) => each > 1.5 * age)?.[0]) || "";

/** An interval that keeps a long horizon's answer small, or "" if each step can have a row. */
export function intervalFor(horizon, step) {
  const seconds = secondsIn(horizon);
  if (!seconds || !step || seconds <= MOST_ROWS * lengthOf(step)) return "";
  const fits = (name) => INTERVALS[name] >= lengthOf(step) && seconds <= MOST_ROWS * INTERVALS[name];
  return Object.keys(INTERVALS).find(fits) ?? "1mo";
}
