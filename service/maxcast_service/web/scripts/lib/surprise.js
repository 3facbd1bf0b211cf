// Putting a tail probability into words.

const RARE = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });

/** "bad", "warn", or "" for an ordinary value. */
export function toneOf(surprise) {
  if (surprise === null || surprise >= 0.01) return "";
  return surprise < 0.001 ? "bad" : "warn";
}

export const odds = (surprise) =>
  surprise < 1e-6 ? "under 1 in a million" : `1 in ${RARE.format(1 / surprise)}`;
