// The summaries of the series that the overview names. They say how to show each one's times and values.

import { Failure, isAddressable, json, seriesPath } from "../server/api.js";
import { onWrite } from "../server/writes.js";

const FRESH_SECONDS = 60;
const AT_ONCE = 3; // of the six connections that a browser allows
let known = new Map();

onWrite(() => known.clear());

/** A Map by id. It lacks those that cannot be had, such as a series that has just been deleted. */
export async function summariesOf(ids, signal) {
  const now = Date.now() / 1000;
  known = new Map([...known].filter(([, { at }]) => now - at < FRESH_SECONDS));
  const wanted = [...new Set(ids)].filter((id) => !known.has(id) && isAddressable(id));
  async function work() {
    while (wanted.length) {
      const id = wanted.pop();
      try {
        known.set(id, { at: now, summary: await json(seriesPath(id), {}, { signal }) });
      } catch (error) {
        if (!(error instanceof Failure) || ![404, 500].includes(error.status)) throw error;
      }
    }
  }
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  return new Map([...known].map(([id, { summary }]) => [id, summary]));
}
