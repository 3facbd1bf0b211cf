import { byId, element, fill } from "../lib/dom.js";
import { json, seriesPath } from "../server/api.js";
import { Poll } from "../server/poll.js";

/**
 * A card that shows one route's answer. `queryOf(view)` gives the route's query, or null to show `idle`.
 * `render(answer, view)` gives the card's elements. `pace` is as for a Poll.
 */
export function card({ id, route, queryOf, render, idle, pace }) {
  let view = null;
  const poll = new Poll({
    load: ({ series, query }, signal) => json(seriesPath(series, route), query, { signal }),
    show: (answer) => fill(byId(id), ...render(answer, view)),
    fail: (failure) => failure.mayPass || fill(byId(id), element("p", { class: "fault" }, failure.message)),
    ...pace,
  });
  return {
    follow(latest) {
      view = latest;
      const query = queryOf(view);
      if (!query) {
        poll.stop();
        fill(byId(id), idle());
      } else if (poll.ask({ series: view.series, query })) {
        fill(byId(id));
      }
    },
    refresh: () => poll.refresh(),
    stop: () => poll.stop(),
  };
}
