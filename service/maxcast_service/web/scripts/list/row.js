// Series at a glance.

import { element } from "../lib/dom.js";
import { nameAndLabels } from "../lib/labels.js";
import { grainOf } from "../lib/numbers.js";
import { sparkline } from "../lib/sparkline.js";
import { odds, toneOf } from "../lib/surprise.js";
import { quantity, unitOf } from "../lib/units.js";
import { addressOf } from "../shell/address.js";

/** `marks` says, for each series that has an anomaly, whether it is going on. */
export function rowsOf(series, openId, marks) {
  const telling = tellerAmong(series.map(({ id }) => id));
  const stop = series.some(({ id }) => id === openId) ? openId : series[0]?.id; // Tab passes the list in one press.
  return series.map((glance) => {
    const { id } = glance;
    const link = {
      class: "row",
      title: id,
      href: addressOf({ series: id }),
      "aria-current": id === openId,
      tabindex: id === stop ? 0 : -1,
    };
    return element(
      "li",
      { "data-key": id },
      element("a", link, ...contents(glance, telling(id), marks.get(id))),
    );
  });
}

/** Gives a function from an id to the labels that tell it from the others of its metric. */
function tellerAmong(ids) {
  const metrics = Map.groupBy(ids.map(nameAndLabels), ({ name }) => name);
  return (id) => {
    const { name, labels } = nameAndLabels(id);
    const lacks = (other, [label, text]) => !other.labels.some(([l, t]) => l === label && t === text);
    return labels.filter((pair) => metrics.get(name).some((other) => lacks(other, pair)));
  };
}

function contents({ id, count, counter, last_value: value, surprise, recent }, telling, isOngoing) {
  const { name, labels } = nameAndLabels(id);
  const tone = toneOf(surprise);
  const shared = labels.filter(([label]) => !telling.some(([other]) => other === label));
  return [
    element(
      "span",
      { class: "row-name", dir: "auto" },
      ...name.split(/(?<=_)/).flatMap((word) => [word, element("wbr")]),
      ...telling.flatMap(([label, text]) => [
        " ",
        element("span", { class: "row-label" }, `${label}=${text}`),
      ]),
    ),
    element(
      "span",
      { class: "row-facts" },
      element("span", {}, count ? quantity(value, grainOf(recent), unitOf(id, counter)) : "No values yet"),
      isOngoing !== undefined &&
        element(
          "span",
          { class: `mark ${isOngoing ? "bad" : "warn"}` },
          isOngoing ? "Anomaly" : "Recent anomaly",
        ),
      tone && !isOngoing && element("span", { class: tone }, odds(surprise)),
      element("span", { class: "row-labels" }, shared.map(([, text]) => text).join(" · ")),
    ),
    sparkline(recent, { tone: isOngoing ? "bad" : tone }),
  ];
}
