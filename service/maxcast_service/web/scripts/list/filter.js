// Filtering by metric and label. The address holds the choice as a selector, which is what the server takes.

import { byId, element, fill, menu } from "../lib/dom.js";
import { equals, matchInWords, matchOf, METRIC, parseMatch } from "../lib/labels.js";
import { json } from "../server/api.js";
import { Feed } from "../server/feed.js";
import { addressOf, adjust, currentView, go, onView } from "../shell/address.js";
import { fold } from "../shell/fold.js";

const SOURCES = ["job", "instance", "host", "service_name"];
const showFold = fold(byId("filter"), "filter");
let known = null;

const labelsOf = (metric, signal) =>
  json("labels", { match: metric && matchOf({ terms: [equals(METRIC, metric)] }) }, { signal });

const feed = new Feed({
  region: "filter-fields",
  load: (metric, signal) => Promise.all([labelsOf("", signal), metric && labelsOf(metric, signal)]),
  show([all, ofMetric]) {
    known = { metrics: all.metrics, labels: (ofMetric || all).labels, hasMetric: Boolean(ofMetric) };
    showMenus();
  },
  every: 30,
});

export const clearFilter = () => go({ match: "", page: 1 });

export function startFilter() {
  byId("filter-clear").addEventListener("click", clearFilter);
  onView((view) => {
    const { match } = view;
    fill(byId("filter-title"), match ? `Only ${matchInWords(match)}` : "Filter by metric and label");
    byId("filter-actions").hidden = !match;
    byId("filter-total").href = addressOf({ total: match });
    if (showFold(view)) feed.ask(chosenIn(match).get(METRIC) ?? "", { keeps: true });
    else feed.stop();
    if (known) showMenus();
  });
}

/** The menus show only what must be equal. The title has the rest. */
function chosenIn(match) {
  const terms = parseMatch(match).terms.filter(({ operator }) => operator === "=");
  return new Map(terms.map(({ label, value }) => [label, value]));
}

/** Until a metric is chosen, only the labels that name a source. */
function showMenus() {
  const chosen = chosenIn(currentView().match);
  const isUseful = ([label, values]) =>
    chosen.has(label) || (values.length > 1 && (known.hasMetric || SOURCES.includes(label)));
  const field = ([label, values]) => {
    const title = label === METRIC ? "Metric" : label;
    const onchange = ({ target }) => pick(label, target.value);
    const choices = [["", "all"], ...values.map((text) => [text, text])];
    const control = menu({ "aria-label": title, value: chosen.get(label) ?? "", onchange }, choices);
    return element("label", { "data-key": label }, title, control);
  };
  const labels = Object.entries(known.labels).filter(isUseful);
  fill(byId("filter-fields"), ...[[METRIC, known.metrics], ...labels].map(field));
}

async function pick(label, value) {
  const { glob, terms } = parseMatch(currentView().match);
  const others = terms.filter((term) => term.label !== label);
  const own = value ? [equals(label, value)] : [];
  const withTerms = (kept) =>
    matchOf(label === METRIC ? { terms: [...own, ...kept] } : { glob, terms: [...kept, ...own] });
  go({ match: withTerms(others), page: 1 });
  if (label !== METRIC || !value || !(await feed.settled())) return;
  // The chosen labels stay, except those that the new metric lacks: they would leave nothing.
  const fitting = others.filter((term) => Object.hasOwn(known.labels, term.label));
  if (currentView().match === withTerms(others)) adjust({ match: withTerms(fitting) });
}
