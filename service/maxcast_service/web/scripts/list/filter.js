// Filtering by metric and label. The address holds the choice as a selector, which is what the server takes.

import { byId, element, fill } from "../lib/dom.js";
import { labelsIn, selector } from "../lib/labels.js";
import { json } from "../server/api.js";
import { Poll } from "../server/poll.js";
import { adjust, currentView, onView } from "../shell/address.js";

const NAME = "__name__";

const poll = new Poll({
  load: (metric, signal) =>
    Promise.all([
      json("labels", {}, { signal }),
      metric && json("labels", { match: selector([[NAME, metric]]) }, { signal }),
    ]),
  show: ([all, ofMetric]) => show(all.metrics, (ofMetric || all).labels, Boolean(ofMetric)),
  fail: () => {}, // The list says what is wrong.
});

export function startFilter() {
  const [panel, fields] = [byId("filter"), byId("filter-fields")];
  const follow = ({ match }) => {
    const chosen = new Map(labelsIn(match));
    fill(
      byId("filter-title"),
      match ? `Only ${[...chosen.values()].join(", ") || match}` : "Filter by metric and label",
    );
    byId("filter-clear").hidden = !match;
    for (const menu of fields.querySelectorAll("select")) menu.value = chosen.get(menu.name) ?? "";
    if (panel.open) poll.ask(chosen.get(NAME) ?? "");
    else poll.stop();
  };
  panel.addEventListener("toggle", () => follow(currentView()));
  byId("filter-clear").addEventListener("click", () => adjust({ match: "" }));
  fields.addEventListener("change", ({ target }) => {
    // Another metric has other labels.
    const menus = target.name === NAME ? [target] : [...fields.querySelectorAll("select")];
    adjust({ match: selector(menus.filter(({ value }) => value).map(({ name, value }) => [name, value])) });
  });
  onView(follow);
}

/** Until a metric is chosen, only the labels that name a source. */
function show(metrics, labels, hasMetric) {
  const chosen = new Map(labelsIn(currentView().match));
  const isUseful = ([label, values]) =>
    chosen.has(label) || (values.length > 1 && (hasMetric || ["job", "instance", "host"].includes(label)));
  const menu = ([name, values]) => {
    const option = (text) =>
      element("option", { value: text, ...(text === chosen.get(name) && { selected: "" }) }, text);
    const all = element("option", { value: "" }, "all");
    const title = name === NAME ? "Metric" : name;
    return element(
      "label",
      {},
      title,
      element("select", { name, "aria-label": title }, all, ...values.map(option)),
    );
  };
  fill(byId("filter-fields"), ...[[NAME, metrics], ...Object.entries(labels).filter(isUseful)].map(menu));
}
