// Which series are in an anomaly, or were in the last hour, so that the list and the bar can show it.

import { byId, say } from "../lib/dom.js";
import { number } from "../lib/numbers.js";
import { json } from "../server/api.js";
import { Feed } from "../server/feed.js";
import { onView } from "../shell/address.js";

const MOST = 1000;

/** `listener` gets a Map from each such id to whether its anomaly is going on. */
export function startMarks(listener) {
  const feed = new Feed({
    region: "marks",
    load(match, signal) {
      const ask = (query) => json("anomalies", { match, limit: MOST, ...query }, { signal });
      return Promise.all([ask({ since: "1h" }), ask({ timed: false })]);
    },
    show([timed, untimed]) {
      const all = [...timed.anomalies, ...untimed.anomalies.filter(({ ongoing }) => ongoing)];
      const marks = new Map(
        all.sort((a, b) => a.ongoing - b.ongoing).map(({ id, ongoing }) => [id, ongoing]),
      );
      say(byId("anomaly-count"), marks.size && `${number(marks.size, 1)}${timed.next ? "+" : ""}`);
      listener(marks);
    },
    refused: ({ status }) => status === 400, // The list says what is wrong with the filter.
    every: 5,
    most: 60,
    rest: 10,
    delay: 0.3,
  });
  onView(({ match }) => feed.ask(match));
}
