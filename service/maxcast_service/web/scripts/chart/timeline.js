// The server's history and forecast as rows along one axis: dates, times, or else steps from the newest value.

import { placedEvents } from "../events/card.js";
import { grainOf } from "../lib/numbers.js";
import { DAY, lengthOf } from "../lib/times.js";
import { quantity } from "../lib/units.js";

const INNER_LEVELS = [0.5, 0.8, 0.95];
const NO_BAND = { lower: null, upper: null, surprise: null };

const tailsOf = (level) => [(1 - level) / 2, (1 + level) / 2].map((tail) => Number(tail.toFixed(6)));

/** The levels of the bands inside the chosen one. */
const fanLevels = (level) => INNER_LEVELS.filter((inner) => inner < level);

export const quantilesFor = (level) => [0.5, ...fanLevels(level).flatMap(tailsOf)].join();

export function timelineOf({ history, spacing = 0 }, answer, anomalies, { summary, calendar, unit }) {
  const { forecast, level, unfinished } = answer;
  const inner = fanLevels(level);
  const xOf = ({ timestamp }, otherwise) => (calendar.step ? calendar.xOf(timestamp) : otherwise);
  const rows = history
    .filter(({ timestamp }) => timestamp || !calendar.step)
    .map((row, i) => ({ ...NO_BAND, ...row, x: xOf(row, i + 1 - history.length) }));
  const future = forecast.map((row) => ({
    x: xOf(row, row.ahead),
    timestamp: row.timestamp,
    median: row.quantiles[0.5],
    lower: row.lower,
    upper: row.upper,
    bands: [...inner.map((each) => tailsOf(each).map((tail) => row.quantiles[tail])), [row.lower, row.upper]],
  }));
  // A point that came between the two answers is in the history, and still ahead in the forecast.
  const known = rows.filter(({ x }) => x < future[0].x);
  // Drawn as it stands, a month that is three days old would look like a collapse.
  if (unfinished && known.length)
    Object.assign(known.at(-1), { value: unfinished.estimate, soFar: unfinished.so_far });
  const past = calendar.step ? withGaps(known, calendar.step, spacing, summary.settings.fill) : known;
  const grain = finestGrain(past, future[0]);
  const placed = anomalies.map((each) => ({
    ...each,
    from: calendar.xOf(each.start),
    to: each.end ? calendar.xOf(each.end) : Infinity,
  }));
  return {
    ...calendar,
    anomalies: placed.filter(({ to }) => to >= past[0]?.x),
    events: placedEvents(summary, calendar),
    unit,
    amount: (value) => quantity(value, grain, unit),
    past,
    future,
    level,
    levels: [...inner, level],
  };
}

/** Fine enough for the next band, and for the values, which a young series' band dwarfs. */
function finestGrain(past, { lower, upper }) {
  const values = past.map(({ value }) => value).filter((value) => value !== null);
  const [ofBand, ofValues] = [grainOf([lower, upper]), grainOf(values)];
  return ofValues ? Math.min(Math.max(ofBand, ofValues / 100), ofValues) : ofBand;
}

/**
 * An empty row wherever steps are missing, which breaks the line. Evenly sparse rows, as of a backfill, stay joined.
 * Where a step without a point counts as 0, the line goes there instead.
 */
function withGaps(rows, step, spacing, fill) {
  const length = lengthOf(step);
  const longest = 2 * spacing + (step === "P1B" ? 3.5 * DAY : 1.75 * length);
  const before = (i) => (rows[i] && rows[i - 1] ? rows[i].x - rows[i - 1].x : 0);
  return rows.flatMap((row, i) => {
    if (before(i) <= longest) return [row];
    const start = rows[i - 1].x;
    if (fill === "zero") {
      const steps = Math.round(before(i) / length);
      // Months differ in length, so aim a little into each.
      const at = (place) => start + (place * before(i)) / steps + (length > 27 * DAY ? 2 * DAY : 0);
      return [...[...new Set([1, steps - 1])].map((place) => ({ ...NO_BAND, x: at(place), value: 0 })), row];
    }
    const isSparse = before(i) <= 1.75 * Math.max(before(i - 1), before(i + 1));
    return isSparse ? [row] : [{ ...NO_BAND, x: (row.x + start) / 2, value: null }, row];
  });
}

/** uPlot's columns: x, the value, the past band, the median, and each band of the fan. */
export function columnsOf({ past, future, levels }) {
  const ofPast = (name) => [...past.map((row) => row[name]), ...future.map(() => null)];
  const ofFuture = (pick) => [
    ...past.map((row, i) => (i === past.length - 1 ? row.value : null)),
    ...future.map(pick),
  ];
  return [
    [...past, ...future].map(({ x }) => x),
    ofPast("value"),
    ofPast("lower"),
    ofPast("upper"),
    ofFuture(({ median }) => median),
    ...levels.flatMap((_, band) => [0, 1].map((edge) => ofFuture(({ bands }) => bands[band][edge]))),
  ];
}

/** The `from` and `to` of an event over the steps between two places, or else over the nearest step. */
export function stretchBetween({ past, future, stretch }, from, to) {
  const rows = [...past, ...future].filter(({ timestamp }) => timestamp);
  const distance = ({ x }) => Math.abs(x - (from + to) / 2);
  const within = rows.filter(({ x }) => x >= from && x <= to);
  const chosen = within.length ? within : [rows.reduce((a, b) => (distance(b) < distance(a) ? b : a))];
  return stretch(chosen[0].timestamp, chosen.at(-1).timestamp);
}
