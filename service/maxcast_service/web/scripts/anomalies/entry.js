// One anomaly or incident, in a list.

import { ignore } from "../events/actions.js";
import { calendarOf } from "../lib/calendar.js";
import { button, element } from "../lib/dom.js";
import { nameAndLabels } from "../lib/labels.js";
import { moment, secondsOf } from "../lib/times.js";
import { quantity, unitOf } from "../lib/units.js";
import { historyReaching } from "../series/durations.js";
import { editWatch } from "../series/settings.js";
import { addressOf } from "../shell/address.js";

const SEVERE = 0.8;

/** As its chart would name it. */
function when({ start, ongoing }, summary) {
  const isTimed = typeof start === "string";
  const calendar = summary && calendarOf(summary);
  const began = !isTimed
    ? `step ${start}`
    : calendar?.step
      ? calendar.name(start)
      : moment(secondsOf(start), "UTC", "PT1M");
  return ongoing ? `Since ${began}` : began;
}

function size({ id, value, expected, kind }, summary) {
  if (!id || kind === "silence" || kind === "calmer") return "";
  const unit = unitOf(id, summary?.id === id ? summary.counter : undefined);
  // With the grain of their difference alone, the smaller of two that are far apart would read as 0.
  const shown = (each) => quantity(each, Math.min(Math.abs(value - expected) / 10, Math.abs(each)), unit);
  if (kind === "flat") return `at ${quantity(value, 0, unit)}`;
  return `${shown(value)}, where ${shown(expected)} was expected`;
}

/** A link to a series' chart, with enough history to show what began at `start`. */
export function linkTo(id, start, summary) {
  const { name, labels } = nameAndLabels(id);
  return element(
    "a",
    { href: addressOf({ series: id, history: summary ? historyReaching(start, summary) : "" }), dir: "auto" },
    element("strong", {}, name),
    element("span", { class: "muted" }, labels.map(([label, text]) => ` ${label}=${text}`).join("")),
  );
}

export const watchButton = (id) =>
  button("What counts…", () => editWatch(id), { class: "link", "aria-label": `What counts for ${id}` });

/** `before` and `after` go around the reason, and `more` beside the buttons. */
export function entry(found, summary, { key, before, after, more } = {}) {
  const { score, reason, ongoing, start } = found;
  const tone = score >= SEVERE ? "bad" : "warn";
  const ids = found.series ?? [found.id];
  return element(
    "li",
    { class: "anomaly", "data-key": key ?? `${found.id} ${start} ${found.kind === "silence"}` },
    element("span", { class: `score ${tone}`, title: "Its score, from 0.5 to 1" }, score.toFixed(2)),
    element(
      "div",
      {},
      before,
      element("p", {}, reason, " ", element("span", { class: "muted" }, size(found, summary))),
      element(
        "div",
        { class: "links" },
        more,
        typeof start === "string" &&
          button("Ignore this", () => ignore(ids, found, summary), { class: "link" }),
        watchButton(ids[0]),
      ),
      after,
    ),
    element("small", { class: ongoing ? tone : "" }, when(found, summary)),
  );
}
