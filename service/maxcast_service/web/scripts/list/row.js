// One series at a glance.

import { element, fill } from "../lib/dom.js";
import { nameAndLabels } from "../lib/labels.js";
import { grainOf } from "../lib/numbers.js";
import { sparkline } from "../lib/sparkline.js";
import { odds, toneOf } from "../lib/surprise.js";
import { quantity, unitOf } from "../lib/units.js";

export const newRow = (id) => element("li", { "data-id": id }, element("a", { class: "row", title: id }));

/** Gives a function from an id to the labels that tell it from the others of its metric. */
export function tellerAmong(ids) {
  const metrics = Map.groupBy(ids.map(nameAndLabels), ({ name }) => name);
  return (id) => {
    const { name, labels } = nameAndLabels(id);
    const lacks = (other, [label, text]) => !other.labels.some(([l, t]) => l === label && t === text);
    return labels.filter((pair) => metrics.get(name).some((other) => lacks(other, pair)));
  };
}

export function fillRow(row, { id, count, counter, last_value: value, surprise, recent }, telling) {
  const { name, labels } = nameAndLabels(id);
  const tone = toneOf(surprise);
  const shared = labels.filter(([label]) => !telling.some(([other]) => other === label));
  fill(
    row.firstChild,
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
      tone && element("span", { class: tone }, odds(surprise)),
      element("span", { class: "row-labels" }, shared.map(([, text]) => text).join(" · ")),
    ),
    sparkline(recent, { tone }),
  );
}
