// "What broke?": the incidents of each host or service, and the anomalies of each series, that the filter lets through.

import { button, byId, choose, element, fill, menu, remark, say } from "../lib/dom.js";
import { matchInWords } from "../lib/labels.js";
import { number } from "../lib/numbers.js";
import { clearFilter } from "../list/filter.js";
import { Feed } from "../server/feed.js";
import { addressOf, adjust, currentView, go, onView } from "../shell/address.js";
import { entry, linkTo, watchButton } from "./entry.js";
import { ALL_TOGETHER, loadOverview, SHOWN } from "./load.js";

export const USUAL_SINCE = "24h";
let answer = null;
let scope = null;
let onAnswer;

const feed = new Feed({
  region: "troubles",
  load: loadOverview,
  show(latest) {
    answer = latest;
    draw();
    report();
  },
  clear() {
    answer = null;
    fill(byId("troubles"));
  },
  every: 5,
  least: 0.2,
  most: 30,
  rest: 5,
});

/** `listener` hears how much has gone wrong. */
export function startOverview(listener) {
  onAnswer = listener;
  byId("since").addEventListener("change", ({ target }) => go({ anomalies: target.value }));
  onView(({ series, total, anomalies, match, per, unfold }) => {
    const since = anomalies || USUAL_SINCE;
    byId("overview").hidden = Boolean(series || total);
    byId("overview-link").href = addressOf({ anomalies: since });
    byId("overview-back").href = addressOf({});
    choose(byId("since"), since);
    say(
      byId("overview-filter"),
      match && `Only ${matchInWords(match)}. `,
      match && button("Show all series", clearFilter, { class: "link" }),
    );
    if (byId("overview").hidden) return feed.stop();
    const keeps = scope === (scope = JSON.stringify([since, match]));
    feed.ask({ since: since === "all" ? "" : since, match, per, unfold }, { keeps });
    return answer && draw();
  });
}

function report() {
  const { incidents, timed, untimed } = answer;
  const ongoing = untimed.anomalies.filter((each) => each.ongoing);
  onAnswer(incidents.incidents.length + timed.anomalies.length + ongoing.length);
}

function draw() {
  const { incidents, timed, untimed } = answer;
  const isCalm = !incidents.incidents.length && !timed.anomalies.length && !untimed.anomalies.length;
  const where = currentView().match ? " in the series that the filter lets through" : "";
  const none = isCalm
    ? `Nothing has gone wrong in this time${where}. A series is watched from about its 75th value on.`
    : "No group of series went wrong together in this time.";
  fill(
    byId("troubles"),
    section("incidents", "Incidents", incidents, incidents.incidents.map(incidentOf), none, groupMenu()),
    timed.anomalies.length &&
      section("timed", "Anomalies, series by series", timed, timed.anomalies.map(groupOf)),
    untimed.anomalies.length &&
      section(
        "untimed",
        "In series without timestamps, at any time",
        untimed,
        untimed.anomalies.map((each) => anomalyOf(each)),
      ),
  );
}

function section(id, title, { next }, entries, none, control) {
  return element(
    "section",
    { class: "card", "data-key": id },
    element("div", { class: "card-head" }, element("h2", {}, title), control),
    element("ul", { id }, ...entries, !entries.length && element("li", {}, remark(none))),
    next && remark(`These are the worst ${SHOWN}. Filter, or look less far back, for others.`),
  );
}

function groupMenu() {
  const { anomalies, per } = currentView();
  const choices = [[ALL_TOGETHER, "all series together"], ...answer.labels.map((label) => [label, label])];
  const onchange = ({ target }) => go({ per: target.value, anomalies: anomalies || USUAL_SINCE });
  const control = menu({ value: per || answer.per, onchange }, choices);
  return (
    answer.labels.length && element("div", { class: "controls" }, element("label", {}, "Group by", control))
  );
}

function unfolder(key, text) {
  const isOpen = currentView().unfold === key;
  const toggle = () => adjust({ unfold: isOpen ? "" : key });
  return button(text, toggle, { class: "link unfolds", "aria-expanded": isOpen, "data-key": "unfold" });
}

function incidentOf(incident) {
  const { series, start, kind } = incident;
  const { per, summaries } = answer;
  const group = per !== ALL_TOGETHER && (incident[`exported_${per}`] ?? incident[per]);
  const [key, summary] = [`${group || ""} ${kind} ${start}`, summaries.get(series[0])];
  const member = (id) =>
    element("li", { class: "links", "data-key": id }, linkTo(id, start, summary), watchButton(id));
  return entry({ ...incident, id: null }, summary, {
    key,
    before: element(
      "div",
      {},
      group && element("h3", { dir: "auto" }, element("span", { class: "muted" }, `${per} `), group),
      linkTo(series[0], start, summary),
    ),
    more: series.length > 1 && unfolder(key, `${number(series.length - 1, 1)} more series`),
    after: currentView().unfold === key && element("ul", {}, ...series.slice(1).map(member)),
  });
}

function groupOf(worst) {
  const { id, incident, together } = worst;
  const others = answer.members.filter((each) => each.incident === incident && each.id !== id);
  const like = answer.summaries.get(id);
  return anomalyOf(worst, like, {
    more: together && unfolder(incident, `${number(together, 1)} more series at the same time`),
    after:
      currentView().unfold === incident && element("ul", {}, ...others.map((each) => anomalyOf(each, like))),
  });
}

/** Of hundreds that began together, most are shown by the calendar of the worst, which is `like`. */
function anomalyOf(anomaly, like, parts) {
  const summary = answer.summaries.get(anomaly.id) ?? like;
  return entry(anomaly, summary, { before: linkTo(anomaly.id, anomaly.start, summary), ...parts });
}
