// Which series a total adds up. One that ends in a slash is a folder of a table's series, and any other is a match.

import { matchInWords, matchOf, METRIC, parseMatch } from "../lib/labels.js";
import { Failure, isAddressable, json, seriesPath } from "../server/api.js";

const SAMPLED = 20;

export const isFolder = (total) => total.endsWith("/");

export const selectionOf = (total) => (isFolder(total) ? { prefix: total } : { match: total });

export const titleOf = (total) => (isFolder(total) ? total.slice(0, -1) : matchInWords(total));

/** A total has the step, zone and unit of its series, so the summary of a long one stands for it. */
export async function summaryOfTotal(total, signal) {
  const { series } = await json("series", { ...selectionOf(total), limit: SAMPLED }, { signal });
  const [longest] = series
    .filter(({ id, count }) => count && isAddressable(id))
    .sort((a, b) => b.count - a.count);
  if (!longest) throw new Failure(404, "No series matches.");
  const summary = await json(seriesPath(longest.id), {}, { signal });
  return { ...summary, events: [] };
}

/** The folders of its table that hold an id, widest first. The table's pool is named after the widest. */
export function foldersOf(id, { settings: { pool } }) {
  if (typeof pool !== "string" || pool.endsWith("/columns")) return []; // Columns of numbers need not add up.
  const folders = [...id.slice(0, -1).matchAll(/\//g)].map(({ index }) => id.slice(0, index + 1));
  const widest = folders.findLastIndex((folder) => pool.startsWith(folder));
  return folders.slice(Math.max(widest, 0));
}

/** The totals that this one is part of, widest first. */
export function wholesOf(total, summary) {
  if (isFolder(total)) return foldersOf(summary.id, summary).filter((folder) => folder.length < total.length);
  const { glob, terms } = parseMatch(total);
  const wider = terms.map((_, kept) => ({ glob, terms: terms.slice(0, kept) }));
  return wider.filter((each) => glob || each.terms.some(({ label }) => label === METRIC)).map(matchOf);
}
