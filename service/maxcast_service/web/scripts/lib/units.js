// Bytes and seconds, told by a metric's name as Prometheus and Telegraf write it.

import { nameAndLabels } from "./labels.js";
import { number } from "./numbers.js";

const SCALES = {
  bytes: ["B", "kB", "MB", "GB", "TB", "PB"].map((symbol, power) => [symbol, 1000 ** power]),
  seconds: Object.entries({ ns: 1e-9, µs: 1e-6, ms: 1e-3, s: 1, min: 60, h: 3600, d: 86400 }),
};
const MOMENT = /timestamp|(^|_)time_seconds$|(^|_)last_.*seconds$/; // Seconds since 1970 are no duration.

/** "bytes", "bytes/s", "seconds" or "". A counter of seconds has a plain number for its rate. */
export function unitOf(id, isCounter = /_total$/.test(nameAndLabels(id).name)) {
  const name = nameAndLabels(id).name.replace(/_(total|sum)$/, "");
  if (/(^|[_.:/])bytes(_(sent|recv))?$/.test(name)) return isCounter ? "bytes/s" : "bytes";
  return /(^|[_.:/])seconds$/.test(name) && !isCounter && !MOMENT.test(name) ? "seconds" : "";
}

/** As `number`, in the multiple of the unit that suits `size`. An axis gives one size for all its labels. */
export function quantity(value, grain, unit, size = Math.abs(value)) {
  const [base, per] = unit.split("/");
  if (!base || value === null || value === undefined || size >= 1e18) return number(value, grain);
  const fits = ([, factor]) => size >= (base === "seconds" && factor > 1 ? 3 : 1) * factor;
  const [symbol, factor] = SCALES[base].findLast(size ? fits : ([, each]) => each === 1) ?? SCALES[base][0];
  return `${number(value / factor, grain / factor)}\u00a0${symbol}${per ? "/s" : ""}`;
}
