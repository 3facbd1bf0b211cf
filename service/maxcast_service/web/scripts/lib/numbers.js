// Numbers as people read them.

const formats = new Map();

function format(value, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en", options));
  return formats.get(key).format(value).replace("-", "−");
}

/** With enough digits to show a difference of `grain`, so that 1,000,000,003 is not "1B". */
export function number(value, grain = 0) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  if (size === 0 || size < grain * 1e-6) return "0";
  const needed = grain > 0 ? Math.floor(Math.log10(size)) - Math.floor(Math.log10(grain)) + 1 : 4;
  const digits = Math.min(Math.max(needed, 3), 15);
  if (size >= 1e15 || size < 1e-4) {
    return format(value, { notation: "scientific", maximumSignificantDigits: digits }).toLowerCase();
  }
  if (size >= 1e6 && digits <= 5)
    return format(value, { notation: "compact", maximumSignificantDigits: digits });
  return format(
    value,
    size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits },
  );
}

/** The least difference worth showing among these values. */
export const grainOf = (values) => (values.length ? (Math.max(...values) - Math.min(...values)) / 50 : 0);

export const percent = (share, decimals = 0) =>
  format(share, { style: "percent", maximumFractionDigits: decimals });

/** A forecast is never certain, so its chances are not rounded to 0% or 100%. */
export function chance(probability) {
  if (probability < 0.001) return "under 0.1%";
  if (probability > 0.999) return "over 99.9%";
  return percent(probability, probability < 0.1 || probability > 0.99 ? 1 : 0);
}

export const counted = (count, noun) =>
  `${format(count, { maximumFractionDigits: 1 })} ${noun}${count === 1 ? "" : "s"}`;

export const signed = (value, grain) =>
  Math.abs(value) < grain / 2 ? "0" : (value > 0 ? "+" : "") + number(value, grain);

export const meanOf = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
