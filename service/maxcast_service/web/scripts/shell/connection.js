// Saying whether what is shown is current: beside each part, and in the bar for all of them together.

import { adviceIn } from "../lib/advice.js";
import { byId, element, fill, say } from "../lib/dom.js";
import { clockFields, formatTime, knownZone } from "../lib/times.js";

const reports = new Map(); // by region

const timeOf = (seconds) => formatTime(seconds, knownZone(undefined), clockFields(1, { withZone: true }));

/** A report has a feed's `state`, its `failure`, and when it last showed an answer. It is null for one that stops. */
export function showState(region, report) {
  if (report) reports.set(region, report);
  else reports.delete(region);
  byId(region).dataset.state = report?.state ?? "";
  byId(region).setAttribute("aria-busy", report?.state === "loading");
  say(noteOf(region), report && noteOn(report));
  showAll([...reports.values()]);
}

function noteOf(region) {
  if (!byId(`${region}-fault`))
    byId(region).before(element("p", { id: `${region}-fault`, class: "fault", role: "status" }));
  return byId(`${region}-fault`);
}

function noteOn({ state, failure, shownAt }) {
  if (state === "failed") return failure && adviceIn(failure.message).text;
  return state === "stale" && (shownAt ? `Out of date: this is from ${timeOf(shownAt)}.` : "Not loaded yet.");
}

function showAll(all) {
  const stale = all.filter(({ state }) => state === "stale");
  const isLoading = all.some(({ state }) => state === "loading");
  const isAway = stale.some(({ failure }) => failure.status === 0 && !failure.isLate);
  const [state, word] = stale.length
    ? ["lost", isAway ? "Offline" : "Out of date"]
    : isLoading || !all.length
      ? ["loading", "Loading"]
      : all.some(({ failure }) => failure)
        ? ["failed", "Incomplete"]
        : ["live", "Live"];
  document.body.dataset.connection = state;
  fill(byId("connection"), word);
  const { failure } = stale[0] ?? {};
  say(byId("outage"), failure && `${failure.message}${failure.status === 401 ? "" : " Trying again…"}`);
}
