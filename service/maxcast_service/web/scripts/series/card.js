import { byId, fill } from "../lib/dom.js";
import { json, seriesPath } from "../server/api.js";
import { Feed } from "../server/feed.js";
import { supposing } from "./what-if.js";

/**
 * A card that shows one route's answer for a series. `queryOf(view)` gives the route's query, or null to show
 * `idle(view)`. `render(answer, view)` gives the card's elements. `pace` is as for a Feed.
 */
export function card({ id, route, queryOf, render, idle = () => null, load = ask(route), pace }) {
  let view = null;
  const feed = new Feed({
    region: id,
    load,
    show: (answer) => fill(byId(id), ...render(answer, view)),
    clear: () => fill(byId(id)),
    ...pace,
  });
  return {
    follow(latest) {
      view = latest;
      const query = queryOf(view);
      // With other settings, the same question has another answer.
      if (query) return feed.ask({ series: view.series, query, settings: view.summary.settings });
      feed.stop();
      return fill(byId(id), idle(view));
    },
    refresh: () => feed.refresh(),
    stop: () => feed.stop(),
  };
}

const ask =
  (route) =>
  ({ series, query: { inputs, ...query } }, signal) =>
    json(seriesPath(series, route), query, { signal, ...supposing(inputs) });
