// "What broke?": the recent anomalies of every series that the filter lets through.

import { byId, choose, element, fill, remark } from "../lib/dom.js";
import { nameAndLabels } from "../lib/labels.js";
import { number } from "../lib/numbers.js";
import { knownZone, secondsOf } from "../lib/times.js";
import { unitOf } from "../lib/units.js";
import { historyCovering } from "../series/durations.js";
import { json } from "../server/api.js";
import { Poll } from "../server/poll.js";
import { addressOf, adjust, onView } from "../shell/address.js";
import { entry } from "./entry.js";

const SHOWN = 100;
const USUAL_SINCE = "24h";
const zone = knownZone(undefined);
const unfolded = new Set(); // incidents
let onAnswer;

const poll = new Poll({
  async load({ since, match }, signal) {
    const ask = (more) => json("anomalies", { since, match, limit: SHOWN, ...more }, { signal });
    const [answer, ...members] = await Promise.all([
      ask({ grouped: true }),
      ...[...unfolded].map((incident) => ask({ incident })),
    ]);
    return { ...answer, members: members.flatMap(({ anomalies }) => anomalies) };
  },
  show,
  fail: (failure) =>
    failure.mayPass || fill(byId("incidents"), element("li", { class: "fault" }, failure.message)),
  every: 5,
  least: 0.2,
  most: 30,
  rest: 5,
});

/** `listener` hears how many incidents each answer has. */
export function startOverview(listener) {
  onAnswer = listener;
  byId("since").addEventListener("change", ({ target }) => adjust({ anomalies: target.value }));
  byId("incidents").addEventListener("click", ({ target: { dataset } }) => {
    if (!dataset.incident) return;
    if (!unfolded.delete(dataset.incident)) unfolded.add(dataset.incident);
    poll.refresh();
  });
  onView(({ series, anomalies, match }) => {
    const since = anomalies || USUAL_SINCE;
    byId("overview").hidden = Boolean(series);
    choose(byId("since"), since);
    byId("overview-link").href = addressOf("", { anomalies: since });
    document.body.toggleAttribute("data-overview", Boolean(anomalies && !series));
    if (series) poll.stop();
    else if (poll.ask({ since: since === "all" ? "" : since, match })) fill(byId("incidents"));
  });
}

function show({ anomalies, next, members }) {
  fill(
    byId("incidents"),
    ...anomalies.map((worst) => entryOf(worst, company(worst, members))),
    !anomalies.length && element("li", {}, remark("Nothing has gone wrong in this time.")),
    next &&
      element("li", {}, remark(`These are the worst ${SHOWN}. Filter, or look less far back, for others.`)),
  );
  onAnswer(anomalies.length);
}

function company({ id, incident, together }, members) {
  if (!together) return null;
  const isOpen = unfolded.has(incident);
  const others = members.filter((each) => each.incident === incident && each.id !== id);
  return element(
    "div",
    {},
    element(
      "button",
      { class: "quiet", "data-incident": incident, "aria-expanded": isOpen },
      `${isOpen ? "▾" : "▸"} ${number(together, 1)} more series at the same time`,
    ),
    isOpen && element("ul", {}, ...others.map((each) => entryOf(each))),
  );
}

function entryOf(anomaly, after) {
  const { name, labels } = nameAndLabels(anomaly.id);
  const age = typeof anomaly.start === "string" ? Date.now() / 1000 - secondsOf(anomaly.start) : null;
  const link = element(
    "a",
    { href: addressOf(anomaly.id, { history: historyCovering(age) }), dir: "auto" },
    element("strong", {}, name),
    element("span", { class: "muted" }, labels.map(([label, text]) => ` ${label}=${text}`).join("")),
  );
  return entry(anomaly, { unit: unitOf(anomaly.id), zone, before: link, after });
}
