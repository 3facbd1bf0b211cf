// What to know before reading a forecast. Where a setting would resolve a warning, a button makes it.

import { add } from "../events/actions.js";
import { adviceIn } from "../lib/advice.js";
import { button, byId, element, fill } from "../lib/dom.js";
import { number } from "../lib/numbers.js";
import { DAY, lengthOf, secondsOf } from "../lib/times.js";
import { go } from "../shell/address.js";
import { reporting } from "../shell/toast.js";
import { changeSettings, editSettings } from "./settings.js";
import { NO_LABEL } from "./what-if.js";

/** By the server's own rule. */
export const hasStopped = ({ step, last_timestamp: last }) =>
  Boolean(step && last) && Date.now() / 1000 - secondsOf(last) > Math.max(5 * lengthOf(step), 120);

const notice = (text, ...buttons) =>
  element(
    "li",
    { class: "notice links", "data-key": text.slice(0, 12) },
    element("span", {}, text),
    ...buttons,
  );

function warning(message, summary) {
  const { text, choices } = adviceIn(message);
  const apply = ({ option, value }) =>
    option === "events" ? add([summary.id], value) : changeSettings(summary, { [option]: value });
  const offered = choices.filter(({ option }) => option in summary.settings);
  const buttonFor = (choice) => button(choice.label, () => reporting(() => apply(choice)), { class: "link" });
  return notice(text, ...offered.map(buttonFor));
}

function unfinished({ so_far: soFar, estimate }) {
  const [now, later] = [soFar, estimate].map((value) => number(value, Math.abs(estimate) / 1000));
  return `The newest step is unfinished: ${now} so far. It is drawn as it is expected to end, at ${later}.`;
}

/** Dates that were sent with an offset east of UTC fall on the evening before, until the series has their zone. */
function dayBefore({ id, step, last_timestamp: last, settings, setting_sources: sources }) {
  const hour = last && (secondsOf(last) % DAY) / 3600;
  const isOfDates = step && !settings.step && lengthOf(step) >= DAY;
  if (!isOfDates || sources.timezone !== "default" || !(hour >= 10 && Number.isInteger(4 * hour)))
    return null;
  return notice(
    `Its points come at ${last.slice(11, 16)} UTC. If that is midnight where they were made, each is dated a day early.`,
    button("Set its time zone…", () => reporting(() => editSettings(id)), { class: "link" }),
  );
}

export function showNotices({ summary, calendar, inputs, model, total, whatIf }) {
  const effect =
    (model || summary.model) === "auto"
      ? "The forecast below and the download show that, and not the plan."
      : "This model takes no inputs, so that changes nothing. Choose the model auto.";
  const stopped = () =>
    `No point has come since ${calendar.name(summary.last_timestamp)}. The forecast starts from there.`;
  const supposed = () => Object.keys(inputs).map((name) => `${name} is ${whatIf[name]}`);
  fill(
    byId("warnings"),
    inputs &&
      notice(
        `What if ${supposed().join(", and ")}? ${effect}`,
        button("Back to the plan", () => go({ whatIf: {} }), { class: "link" }),
      ),
    ...(total ? [] : (summary.warnings ?? []).map((message) => warning(message, summary))),
    !total && dayBefore(summary),
    !total && summary.unfinished && notice(unfinished(summary.unfinished)),
    // A table of dates has seldom been kept up to today, and its last date is in plain sight.
    !total && hasStopped(summary) && lengthOf(summary.step) < DAY && notice(stopped()),
  );
}

/** Those about what was asked, such as a horizon far longer than the history. */
export function showForecastNotices(forecast, view) {
  const isSaidElsewhere = (text) =>
    text.includes(NO_LABEL) ||
    (!view.total && view.summary.warnings?.includes(text)) ||
    (text.startsWith("No point has come") && (!view.total || lengthOf(view.summary.step) >= DAY));
  const texts = (forecast?.warnings ?? []).filter((text) => !isSaidElsewhere(text));
  fill(
    byId("forecast-warnings"),
    ...texts.map((text) => element("li", { class: "muted" }, adviceIn(text).text)),
  );
}
