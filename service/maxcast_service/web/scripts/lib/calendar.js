// How a series' times are placed, named and written. Every chart, table, list and download goes by it.
//
// Steps of a day or more are dates, and lie at the UTC midnight of their date, whatever the zone. Shorter ones are
// moments, and are named with their zone. A series without timestamps counts steps from its newest.

import { counted } from "./numbers.js";
import { DAY, dateAt, knownZone, lengthOf, moment, secondsOf, wallClock, withOffset } from "./times.js";

const CLOCK_CHANGE = 3600;

/** `grain` is how exactly to name times, if not to the step. */
export function calendarOf(summary, grain = summary.step) {
  if (!summary.step || !summary.last_timestamp) return ofPlaces(summary);
  const zone = knownZone(summary.settings.timezone);
  const calendar = lengthOf(grain) >= DAY ? ofDates(summary, zone, grain) : ofMoments(zone, grain);
  return { ...calendar, step: summary.step, name: (timestamp) => calendar.describe(calendar.xOf(timestamp)) };
}

/** What to call a row of a forecast. */
export const rowName = (calendar, { timestamp, ahead }) =>
  timestamp ? calendar.name(timestamp) : `step ${ahead}`;

function ofPlaces({ steps, gaps }) {
  return {
    step: null,
    zone: null,
    note: "Steps from the newest value",
    xOf: (place) => place - steps - gaps.steps, // Places count from 1.
    describe: (x) => (x ? `${counted(Math.abs(x), "step")} ${x < 0 ? "ago" : "ahead"}` : "The newest step"),
    name: (place) => `step ${place}`,
    written: () => "",
  };
}

function ofMoments(zone, grain) {
  const written = (timestamp) => withOffset(timestamp, zone);
  return {
    zone,
    note: `Times in ${zone}`,
    xOf: secondsOf,
    lastBefore: (end) => secondsOf(end) - 1e-6,
    describe: (x) => moment(x, zone, grain),
    written,
    stretch: (first, last) => ({ from: written(first), to: written(last) }),
  };
}

function ofDates(summary, zone, grain) {
  const isSentInUTC = wasSentInUTC(summary, zone);
  const local = (timestamp) => Math.floor(wallClock(secondsOf(timestamp), zone) / DAY) * DAY;
  // A forecast keeps to the zone's clock, so it may be an hour either side of UTC's midnight.
  const asSent = (timestamp) => Math.ceil((secondsOf(timestamp) - CLOCK_CHANGE) / DAY) * DAY;
  const xOf = isSentInUTC ? asSent : local;
  const isDate = (timestamp) => isSentInUTC || wallClock(secondsOf(timestamp), zone) % DAY === 0;
  return {
    zone: "UTC",
    note: isSentInUTC ? "Dates as they were sent" : `Dates in ${zone}`,
    xOf,
    lastBefore: (end) => xOf(end) - (isDate(end) ? DAY : 0),
    describe: (x) => moment(x, "UTC", grain),
    written: (timestamp) => (isDate(timestamp) ? dateAt(xOf(timestamp)) : withOffset(timestamp, zone)),
    // The server reads an event's dates in the zone, however the points were sent.
    stretch: (first, last) => ({
      from: dateAt(daysOfStep(local(first), grain)[0]),
      to: dateAt(daysOfStep(local(last), grain)[1]),
    }),
  };
}

/** Dates may come as midnights of UTC, or have been stored before a rule gave the zone. They stay those dates. */
function wasSentInUTC({ step, last_timestamp: last, count, steps }, zone) {
  const isPointAStep = lengthOf(step) >= DAY && count <= 1.1 * steps;
  return isPointAStep && secondsOf(last) % DAY === 0 && wallClock(secondsOf(last), zone) % DAY !== 0;
}

/** The first and the last day of the step that is dated `day`. One dated after the 16th ends with its month. */
function daysOfStep(day, step) {
  const months = Math.round(lengthOf(step) / lengthOf("P1M"));
  if (!/[MY]$/.test(step) || step.includes("T"))
    return [day, step === "P1B" ? day : day + lengthOf(step) - DAY];
  const date = new Date(1000 * day);
  const first = date.getUTCMonth() - (date.getUTCDate() > 16 ? months - 1 : 0);
  const dayOf = (month, ofMonth) => Date.UTC(date.getUTCFullYear(), month, ofMonth) / 1000;
  return [dayOf(first, 1), dayOf(first + months, 0)];
}
