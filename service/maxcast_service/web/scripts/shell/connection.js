// Saying whether what is shown is live.

import { byId, fill, say } from "../lib/dom.js";

let lastHeard = null;

export function showLive() {
  lastHeard = new Date();
  show("live", "Live", "");
}

export function showLost(failure) {
  const age = lastHeard ? ` What you see is from ${lastHeard.toLocaleTimeString()}.` : "";
  show("lost", "Offline", `${failure.message}${age} Trying again…`);
}

function show(state, word, message) {
  document.body.dataset.connection = state;
  fill(byId("connection"), word);
  say(byId("outage"), message);
}
