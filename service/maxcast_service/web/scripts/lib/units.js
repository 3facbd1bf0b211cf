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

const MULTIPLES = { k: 1e3, K: 1e3, M: 1e6, G: 1e9, B: 1e9, T: 1e12 }; // as `number` writes them

function factorOf(symbol, base) {
  if (base === "seconds") return Object.fromEntries(SCALES.seconds)[symbol.replace(/^us$/, "µs")];
  // Sizes are taken whatever the series is called, since many a disk is just "disk".
  const [size, prefix = "", isBinary] = /^(?:([kmgtp])(i)?)?b?$/i.exec(symbol) ?? [];
  if (base !== "bytes" && symbol.length === 1) return MULTIPLES[symbol];
  return size && (isBinary ? 1024 : 1000) ** " kmgtp".indexOf(prefix.toLowerCase() || " ");
}

/** What someone means by "450GB", "200 ms" or "1,500", in the series' own unit. NaN if that is not clear. */
export function parseQuantity(text, unit) {
  const plain = text
    .trim()
    .replace("−", "-")
    .replace(/,(?=\d{3}(\D|$))/g, "");
  const [, digits, symbol] =
    /^([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\p{L}*)(?:\/s)?$/iu.exec(plain) ?? [];
  const value = Number(digits) * (symbol ? factorOf(symbol, unit.split("/")[0]) : 1);
  return Math.abs(value) <= 1e150 ? Number(symbol ? value.toPrecision(15) : value) : NaN;
}
