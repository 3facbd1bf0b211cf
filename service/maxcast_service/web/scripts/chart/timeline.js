// The server's history and forecast as rows along one axis: time, or else steps from the newest value.

import { counted, grainOf } from "../lib/numbers.js";
import { DAY, knownZone, lengthOf, moment, secondsOf } from "../lib/times.js";

const INNER_LEVELS = [0.5, 0.8, 0.95];

const tailsOf = (level) => [(1 - level) / 2, (1 + level) / 2].map((tail) => Number(tail.toFixed(6)));

/** The levels of the bands inside the chosen one. */
export const fanLevels = (level) => INNER_LEVELS.filter((inner) => inner < level);

export const quantilesFor = (levels) => [0.5, ...levels.flatMap(tailsOf)].join();

export function timelineOf(history, { forecast, level, step }, timezone) {
  const isTimed = forecast[0].timestamp !== null;
  const zone = knownZone(timezone);
  const inner = fanLevels(level);
  const past = isTimed
    ? withGaps(
        history.filter(({ timestamp }) => timestamp).map((row) => ({ ...row, x: secondsOf(row.timestamp) })),
        step,
      )
    : history.map((row, i) => ({ ...row, x: i + 1 - history.length }));
  const future = forecast.map(({ timestamp, ahead, lower, upper, quantiles }) => ({
    x: isTimed ? secondsOf(timestamp) : ahead,
    median: quantiles[0.5],
    lower,
    upper,
    bands: [...inner.map((each) => tailsOf(each).map((tail) => quantiles[tail])), [lower, upper]],
  }));
  return {
    // A point that came between the two answers is in the history, and still ahead in the forecast.
    past: past.filter(({ x }) => x < future[0].x),
    future,
    level,
    levels: [...inner, level],
    step: isTimed ? step : null,
    zone: isTimed ? zone : null,
    grain: finestGrain(past, future[0]),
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

/** An empty row wherever steps are missing, which breaks the line. */
function withGaps(rows, step) {
  const longest = step === "P1B" ? 3.5 * DAY : 1.75 * lengthOf(step);
  return rows.flatMap((row, i) => {
    const isAfterGap = i > 0 && row.x - rows[i - 1].x > longest;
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
