// The server's history and forecast as rows along one axis: time, or else steps from the newest value.

import { counted, grainOf } from "../lib/numbers.js";
import { DAY, knownZone, lengthOf, moment, secondsOf } from "../lib/times.js";
import { quantity, unitOf } from "../lib/units.js";

const INNER_LEVELS = [0.5, 0.8, 0.95];

const tailsOf = (level) => [(1 - level) / 2, (1 + level) / 2].map((tail) => Number(tail.toFixed(6)));

/** The levels of the bands inside the chosen one. */
export const fanLevels = (level) => INNER_LEVELS.filter((inner) => inner < level);

export const quantilesFor = (levels) => [0.5, ...levels.flatMap(tailsOf)].join();

export function timelineOf({ history, spacing = 0 }, { forecast, level, step }, anomalies, summary) {
  const isTimed = forecast[0].timestamp !== null;
  const zone = knownZone(summary.settings.timezone);
  const inner = fanLevels(level);
  const past = isTimed
    ? withGaps(
        history.filter(({ timestamp }) => timestamp).map((row) => ({ ...row, x: secondsOf(row.timestamp) })),
        step,
        spacing,
      )
    : history.map((row, i) => ({ ...row, x: i + 1 - history.length }));
  const future = forecast.map(({ timestamp, ahead, lower, upper, quantiles }) => ({
    x: isTimed ? secondsOf(timestamp) : ahead,
    median: quantiles[0.5],
    lower,
    upper,
    bands: [...inner.map((each) => tailsOf(each).map((tail) => quantiles[tail])), [lower, upper]],
  }));
  const [grain, unit] = [finestGrain(past, future[0]), unitOf(summary.id, summary.counter)];
  // Without timestamps an anomaly has places counting from 1, and every step is one.
  const xOf = (at) => (typeof at === "string" ? secondsOf(at) : at - summary.steps - summary.gaps.steps);
  const placed = anomalies.map((each) => ({
    ...each,
    from: xOf(each.start),
    to: each.end ? xOf(each.end) : Infinity,
  }));
  return {
    anomalies: placed.filter(({ to }) => to >= past[0]?.x),
    unit,
    amount: (value) => quantity(value, grain, unit),
    // A point that came between the two answers is in the history, and still ahead in the forecast.
    past: past.filter(({ x }) => x < future[0].x),
    future,
    level,
    levels: [...inner, level],
    step: isTimed ? step : null,
    zone: isTimed ? zone : null,
    describe: isTimed ? (x) => moment(x, zone, step) : describePlace,
  };
}

/** Fine enough for the next band, and for the values, which a young series' band dwarfs. */
function finestGrain(past, { lower, upper }) {
  const values = past.map(({ value }) => value).filter((value) => value !== null);
  const [ofBand, ofValues] = [grainOf([lower, upper]), grainOf(values)];
  return ofValues ? Math.min(Math.max(ofBand, ofValues / 100), ofValues) : ofBand;
}

function describePlace(x) {
  return x === 0 ? "The newest step" : `${counted(Math.abs(x), "step")} ${x < 0 ? "ago" : "ahead"}`;
}

/** An empty row wherever steps are missing, which breaks the line. Evenly sparse rows, as of a backfill, stay joined. */
function withGaps(rows, step, spacing) {
  const longest = 2 * spacing + (step === "P1B" ? 3.5 * DAY : 1.75 * lengthOf(step));
  const before = (i) => (rows[i] && rows[i - 1] ? rows[i].x - rows[i - 1].x : 0);
  return rows.flatMap((row, i) => {
    const isAfterGap = before(i) > Math.max(longest, 1.75 * Math.max(before(i - 1), before(i + 1)));
    return isAfterGap
      ? [{ x: (row.x + rows[i - 1].x) / 2, value: null, lower: null, upper: null, surprise: null }, row]
      : [row];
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
