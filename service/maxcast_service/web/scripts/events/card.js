// A series' events, under its chart.

import { button, byId, element, fill, remark } from "../lib/dom.js";
import { remove, titleOf } from "./actions.js";

/** The events with their places on the chart. */
export function placedEvents({ events = [] }, calendar) {
  if (!calendar.step) return [];
  return events.map(({ event, start, end, own }) => {
    const from = calendar.xOf(start);
    const to = end ? Math.max(from, calendar.lastBefore(end)) : Infinity;
    return { event, own, from, to, title: titleOf(event) };
  });
}

/** `calendar` should tell apart the days of a monthly series. */
export function showEvents(summary, calendar) {
  const row = ({ event, own, from, to, title }) => {
    const [first, last] = [calendar.describe(from), to < Infinity && calendar.describe(to)];
    const when = !last ? `from ${first} on` : first === last ? first : `${first} to ${last}`;
    const attributes = { class: "link", "aria-label": `Remove ${title}, ${when}` };
    return element(
      "li",
      { class: `links event ${event.kind ?? "named"}`, "data-key": JSON.stringify(event) },
      element("strong", { dir: "auto" }, title),
      element("span", { class: "muted" }, when),
      own
        ? button("Remove", () => remove(summary.id, event), attributes)
        : element("small", {}, "from a rule"),
    );
  };
  const events = placedEvents(summary, calendar).sort((a, b) => b.from - a.from);
  const none =
    "Mark a stretch of the chart to ignore it, to say that you are closed, or to name what happens.";
  byId("events-card").hidden = !calendar.step;
  fill(byId("events"), ...events.map(row), !events.length && element("li", {}, remark(none)));
}
