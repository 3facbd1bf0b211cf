// One series at a glance.

import { element, fill } from "../lib/dom.js";
import { nameAndLabels } from "../lib/labels.js";
import { grainOf, number } from "../lib/numbers.js";
import { sparkline } from "../lib/sparkline.js";
import { odds, toneOf } from "../lib/surprise.js";

export const newRow = (id) => element("li", { "data-id": id }, element("a", { class: "row", title: id }));

export function fillRow(row, { id, count, last_value: value, surprise, recent }) {
  const { name, labels } = nameAndLabels(id);
  const tone = toneOf(surprise);
  fill(
    row.firstChild,
    element("span", { class: "row-name", dir: "auto" }, name),
    element(
      "span",
      { class: "row-facts" },
      element("span", {}, count ? number(value, grainOf(recent)) : "No values yet"),
      tone && element("span", { class: tone }, odds(surprise)),
      element("span", { class: "row-labels" }, labels.map(([, text]) => text).join(" · ")),
    ),
    sparkline(recent, { tone }),
  );
}
