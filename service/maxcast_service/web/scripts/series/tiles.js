// The four figures above the chart.

import { byId, element, figure, fill } from "../lib/dom.js";
import { counted, number, percent } from "../lib/numbers.js";
import { odds, toneOf } from "../lib/surprise.js";
import { span } from "../lib/times.js";

const VERDICTS = { warn: "Unusual", bad: "Surprising" };
const RECENT_STEPS = 6;

const tile = (title, ...parts) =>
  element("div", {}, element("dt", {}, title), element("dd", {}, figure(...parts)));

/** With nothing `shown` they are blanks, which hold the layout still while it loads. */
export function showTiles(shown, view) {
  if (!shown) {
    fill(
      byId("tiles"),
      ...["Latest", "Next step", "Ahead", view?.total ? "Adds up" : "Latest value is"].map((title) =>
        tile(title, "–", "\u00a0"),
      ),
    );
    return;
  }
  const { timeline, forecast } = shown;
  const { past, future, level, step, amount, describe } = timeline;
  const latest = past.findLast(({ value }) => value !== null);
  const isUnfinished = latest?.soFar !== undefined;
  const forecastTile = (title, { median, lower, upper }) =>
    tile(
      view.inputs ? `${title}, what if` : title,
      amount(median),
      forecast.status === "warming_up" && lower === upper
        ? "No band yet"
        : `${percent(level, 4)} within ${amount(lower)} to ${amount(upper)}`,
    );
  fill(
    byId("tiles"),
    tile(
      view.summary.counter ? "Latest rate per second" : isUnfinished ? "Latest, so far" : "Latest",
      amount(latest?.soFar ?? latest?.value),
      latest ? describe(latest.x) + (isUnfinished ? `, heading for ${amount(latest.value)}` : "") : "Missing",
    ),
    forecastTile("Next step", future[0]),
    forecastTile(`In ${span(future.length, step)}`, future.at(-1)),
    view.total
      ? tile("Adds up", number(forecast.series, 1), "series that are live")
      : tile("Latest value is", ...verdict(timeline, latest)),
  );
}

/** The model follows a jump within a few steps, and the next values then look ordinary to it. */
function verdict({ past, anomalies, events, describe }, latest) {
  const surprise = latest?.surprise ?? null;
  const tone = toneOf(surprise);
  const anomaly = anomalies.find(({ ongoing, kind, to }) => (kind === "silence" ? ongoing : to >= latest?.x));
  if (anomaly?.kind === "silence") return ["Overdue", `Silent since ${describe(anomaly.from)}`, "warn"];
  if (tone === "bad") return [VERDICTS.bad, `A chance of ${odds(surprise)}`, tone];
  if (anomaly) return ["In an anomaly", anomaly.reason, "bad"];
  if (tone) return [VERDICTS[tone], `A chance of ${odds(surprise)}`, tone];
  if (surprise === null) {
    const event = events.find(({ from, to }) => latest?.x >= from && latest.x <= to);
    return event ? ["Not judged", event.title] : ["–", "Too early to judge"];
  }
  // Nearer to a surprising value than to the one before it, the series has not come back.
  const recent = past.slice(-RECENT_STEPS - 1).filter(({ value }) => value !== null);
  const distance = ({ value }) => Math.abs(value - latest.value);
  const jump = recent.findIndex(
    (row, i) => i && toneOf(row.surprise) === "bad" && distance(row) < distance(recent[i - 1]),
  );
  if (jump > 0)
    return ["At a new level", `It jumped ${counted(recent.length - 1 - jump, "step")} ago`, "warn"];
  return ["Ordinary", `${percent(surprise)} of values stray as far`];
}
