// Changes to series. After each, every part of the page loads again.

import { request, seriesPath } from "./api.js";
import { renewFeeds } from "./feed.js";

const ADDRESS_CHARACTERS = 4000; // Proxies refuse an address of 8,000.
const listeners = [renewFeeds];

export const onWrite = (listener) => listeners.unshift(listener);

/** A write that fails may have been stored all the same. */
export async function writing(work) {
  try {
    return await work();
  } finally {
    for (const listener of listeners) listener();
  }
}

/** It never brings back a series that has been deleted meanwhile. */
export const configure = (id, changes) =>
  writing(() =>
    request(
      seriesPath(id),
      { create: false, keep_dates: true },
      { method: "PUT", body: JSON.stringify(changes) },
    ),
  );

export const deleteSeries = (ids) =>
  writing(async () => {
    for (const id of ids) await request(seriesPath(id), {}, { method: "DELETE" });
  });

export const addEvent = (ids, event) => sendEvent(ids, event, {});

export const removeEvent = (ids, event) => sendEvent(ids, event, { remove: true });

/** Gives the ids of those that still exist. */
function sendEvent(ids, event, query) {
  let length = 0;
  const batchOf = (id) => Math.floor((length += encodeURIComponent(id).length + 4) / ADDRESS_CHARACTERS);
  return writing(async () => {
    const reached = [];
    for (const id of Map.groupBy(ids, batchOf).values()) {
      const reply = await request(
        "events",
        { id, ...query },
        { method: "POST", body: JSON.stringify(event) },
      );
      reached.push(...(await reply.json()).series);
    }
    return reached;
  });
}
