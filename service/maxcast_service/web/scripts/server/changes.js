// Hearing at once that a series has changed.
//
// A browser opens at most six connections to a host, and a stream holds one. So only the window in
// front listens, and any other that can be seen polls.

import { request, seriesPath } from "./api.js";
import { sleep } from "./feed.js";

const RECONNECT_SECONDS = 3;
let wanted = null;
let listening = null;

export function listenTo(id, onChange) {
  if (wanted?.id === id) return;
  wanted = { id, onChange };
  reconsider();
}

export function stopListening() {
  wanted = null;
  reconsider();
}

function reconsider() {
  listening?.abort();
  listening = wanted && !document.hidden && document.hasFocus() ? new AbortController() : null;
  if (listening) listen(wanted, listening.signal);
}

// With fetch, because EventSource cannot send a token. Each event says only that it is time to ask.
async function listen({ id, onChange }, signal) {
  while (!signal.aborted) {
    try {
      const reply = await request(seriesPath(id, "stream"), { model: "gaussian" }, { signal }); // the cheapest
      const events = reply.body.getReader();
      while (!(await events.read()).done) onChange();
    } catch {
      // Polling goes on meanwhile, and reports what is wrong.
    }
    await sleep(RECONNECT_SECONDS);
  }
}

document.addEventListener("visibilitychange", reconsider);
addEventListener("focus", reconsider);
addEventListener("blur", reconsider);
