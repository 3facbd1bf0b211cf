// The four figures above the chart.

import { byId, element, figure, fill } from "../lib/dom.js";
import { percent } from "../lib/numbers.js";
import { odds, toneOf } from "../lib/surprise.js";
import { span } from "../lib/times.js";

const VERDICTS = { "": "Ordinary", warn: "Unusual", bad: "Surprising" };

const tile = (title, ...parts) =>
  element("div", {}, element("dt", {}, title), element("dd", {}, figure(...parts)));

/** Without a timeline they are blanks, which hold the layout still while one loads. */
export function showTiles(timeline, summary) {
  if (!timeline) {
    fill(
      byId("tiles"),
      ...["Latest", "Next step", "Ahead", "Latest value is"].map((title) => tile(title, "–", "\u00a0")),
    );
    return;
  }
  const { past, future, level, step, amount, describe } = timeline;
  const latest = past.findLast(({ value }) => value !== null);
  const surprise = latest?.surprise ?? null;
  const tone = toneOf(surprise);
  const forecastTile = (title, { median, lower, upper }) =>
    tile(
      title,
      amount(median),
      summary.status === "warming_up" && lower === upper
        ? "No band yet"
        : `${percent(level, 4)} within ${amount(lower)} to ${amount(upper)}`,
    );
  fill(
    byId("tiles"),
    tile(
      summary.counter ? "Latest rate per second" : summary.unfinished ? "Latest, as estimated" : "Latest",
      amount(latest?.value),
      latest ? describe(latest.x) : "Missing",
    ),
    forecastTile("Next step", future[0]),
    forecastTile(`In ${span(future.length, step)}`, future.at(-1)),
    surprise === null
      ? tile("Latest value is", "–", "Too early to judge")
      : tile(
          "Latest value is",
          VERDICTS[tone],
          tone ? `A chance of ${odds(surprise)}` : `${percent(surprise)} of values stray as far`,
          tone,
        ),
  );
}
