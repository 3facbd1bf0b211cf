// Steps and moments as people read them. Times are in seconds.

import { counted } from "./numbers.js";

export const DAY = 86400;
export const YEAR = 365.2425 * DAY;
const UNITS = {
  year: YEAR,
  month: YEAR / 12,
  week: 7 * DAY,
  day: DAY,
  hour: 3600,
  minute: 60,
  second: 1,
  millisecond: 1e-3,
  microsecond: 1e-6,
};
const CALENDAR = { Y: YEAR, M: YEAR / 12, D: DAY, B: 1.4 * DAY };
const CLOCK = { H: 3600, M: 60, S: 1 };
const formats = new Map();

/** `Date` keeps only milliseconds, and a series may be finer. */
export function secondsOf(timestamp) {
  const fraction = /\.\d+/.exec(timestamp)?.[0] ?? "";
  return Date.parse(timestamp.replace(fraction, "")) / 1000 + Number(fraction);
}

/** The mean length of an ISO 8601 step. */
export function lengthOf(step) {
  const sum = (text, sizes) =>
    [...text.matchAll(/([\d.]+)([A-Z])/g)].reduce((total, [, n, unit]) => total + n * sizes[unit], 0);
  const [date, time = ""] = step.split("T");
  return sum(date, CALENDAR) + sum(time, CLOCK);
}

/** How long so many steps last: "6 hours", or "12 steps" if the series has no step. */
export function span(steps, step) {
  if (!step) return counted(steps, "step");
  if (step === "P1B") return counted(steps, "business day");
  const seconds = steps * lengthOf(step);
  // Nobody counts in tenths of a week or of a month.
  const fits = ([unit, size]) =>
    (seconds >= 3 * size && unit !== "week" && unit !== "month") ||
    (seconds > 0.99 * size && Math.abs(seconds / size - Math.round(seconds / size)) < 0.01);
  const [name, length] = Object.entries(UNITS).find(fits) ?? ["microsecond", 1e-6];
  return counted(Math.round((10 * seconds) / length) / 10, name);
}

/** The zone itself, or UTC if this browser does not know it. */
export function knownZone(zone) {
  try {
    return new Intl.DateTimeFormat("en", { timeZone: zone }).resolvedOptions().timeZone;
  } catch {
    return "UTC";
  }
}

export function formatTime(seconds, timeZone, fields) {
  const key = JSON.stringify([timeZone, fields]);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat("en-GB", { timeZone, ...fields }));
  return formats.get(key).format(Math.round(seconds * 1000));
}

function offsetAt(seconds, zone) {
  const name = formatTime(seconds, zone, { timeZoneName: "longOffset" });
  const [, sign, hours = 0, minutes = 0, rest = 0] = /GMT([-+−])(\d+):(\d+)(?::(\d+))?/.exec(name) ?? [];
  return (sign === "+" ? 1 : -1) * (3600 * hours + 60 * minutes + Number(rest));
}

/** What the zone's clocks show, as if that were UTC. */
export const wallClock = (seconds, zone) => (zone === "UTC" ? seconds : seconds + offsetAt(seconds, zone));

const isoAt = (seconds) => new Date(1000 * Math.floor(seconds)).toISOString();

export const dateAt = (seconds) => isoAt(seconds).slice(0, 10);

/** The same moment in ISO 8601, on the zone's clock and with its offset. */
export function withOffset(timestamp, zone) {
  const fraction = /\.\d+/.exec(timestamp)?.[0] ?? "";
  const seconds = secondsOf(timestamp.replace(fraction, ""));
  const offset = wallClock(seconds, zone) - seconds;
  if (!offset || offset % 60) return timestamp;
  const written = `${offset < 0 ? "-" : "+"}${isoAt(Math.abs(offset)).slice(11, 16)}`;
  return `${isoAt(seconds + offset).slice(0, 19)}${fraction}${written}`;
}

/** The fields of the time of day that tell apart moments this far apart. */
export function clockFields(apart, { withZone = false } = {}) {
  return {
    ...(withZone && { timeZoneName: "short" }),
    hour: "2-digit",
    minute: "2-digit",
    ...(apart < 60 && { second: "2-digit" }),
    ...(apart < 1 && { fractionalSecondDigits: 3 }),
  };
}

const isFarOff = (seconds) => Math.abs(seconds - Date.now() / 1000) > YEAR / 4;

/** "2026" or "Q2 2026", if a step of so many months begins or ends with that. */
function periodAt(seconds, zone, months) {
  const date = new Date(1000 * wallClock(seconds, zone));
  const [year, month] = [date.getUTCFullYear(), date.getUTCMonth()];
  if (![3, 12].includes(months) || (month + (date.getUTCDate() > 16)) % months) return null;
  return months === 12 ? String(year) : `Q${Math.floor(month / 3) + 1} ${year}`;
}

/** As exactly as the series' step calls for. A time of day comes with its zone. */
export function moment(seconds, zone, step) {
  const apart = step ? lengthOf(step) : 1;
  const period = periodAt(seconds, zone, Math.round((12 * apart) / YEAR));
  if (period) return period;
  const showsYear = apart >= DAY || isFarOff(seconds);
  const date = {
    month: "short",
    ...(apart < 28 * DAY && { day: "numeric" }),
    ...(showsYear && { year: "numeric" }),
  };
  return formatTime(
    seconds,
    zone,
    apart < DAY ? { ...date, ...clockFields(apart, { withZone: true }) } : date,
  );
}

/** "9 and 12 January", with the year if it is far off, or null where hours or years matter. */
export function dayRange(first, last, zone, step) {
  if (last - first < 2 * DAY || last - first > YEAR / 2 || lengthOf(step) > 7 * DAY) return null;
  const [month, otherMonth] = [first, last].map((at) => formatTime(at, zone, { month: "long" }));
  const [day, otherDay] = [first, last].map((at) => formatTime(at, zone, { day: "numeric" }));
  const year = isFarOff(last) ? ` ${formatTime(last, zone, { year: "numeric" })}` : "";
  return `${day}${month === otherMonth ? "" : ` ${month}`} and ${otherDay} ${otherMonth}${year}`;
}
