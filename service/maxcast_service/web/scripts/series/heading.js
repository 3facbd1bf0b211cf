// The name of a series or a total, and the way up to the totals that it is part of.

import { byId, element, fill, say } from "../lib/dom.js";
import { equals, matchOf, METRIC, nameAndLabels } from "../lib/labels.js";
import { addressOf } from "../shell/address.js";
import { foldersOf, titleOf, wholesOf } from "../total/selection.js";

export function showHeading({ series, total }) {
  const { name, labels } = total ? { name: `Total of ${titleOf(total)}`, labels: [] } : nameAndLabels(series);
  const chip = ([label, text]) => element("li", {}, element("span", { class: "muted" }, `${label} `), text);
  document.title = name ? `${series || name} · maxcast` : "maxcast";
  fill(byId("name"), name);
  fill(byId("labels"), ...labels.map(chip));
  say(byId("wholes"), "");
}

export function showWholes({ series, total, summary }) {
  const { name, labels } = nameAndLabels(series);
  const wholes = total
    ? wholesOf(total, summary)
    : labels.length
      ? [matchOf({ terms: [equals(METRIC, name)] })]
      : foldersOf(series, summary);
  const link = (whole) => element("a", { href: addressOf({ total: whole }), dir: "auto" }, titleOf(whole));
  say(byId("wholes"), wholes.length && element("span", {}, "Part of the total of"), ...wholes.map(link));
}
