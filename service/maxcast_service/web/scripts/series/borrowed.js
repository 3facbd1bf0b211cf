// What a young series has borrowed from the others of its pool.

import { byId, element, figure, tableOf } from "../lib/dom.js";
import { meanOf, percent, signed } from "../lib/numbers.js";
import { span } from "../lib/times.js";
import { addressOf } from "../shell/address.js";
import { card } from "./card.js";

const DONORS_SHOWN = 8;

export const borrowedCard = card({
  id: "borrowed",
  route: "forecast",
  queryOf({ summary, horizon, model }) {
    const mayBorrow = summary.settings.pool && (model || summary.model) === "auto";
    if (!mayBorrow) byId("borrowed-card").hidden = true;
    return mayBorrow && { horizon, model, explain: true };
  },
  render({ borrowed_from: donors, forecast: rows, step }) {
    byId("borrowed-card").hidden = !donors;
    if (!donors) return [];
    const moves = rows.map(({ parts }) => parts.pool ?? 0);
    const grain = Math.abs(meanOf(rows.map(({ mean }) => mean))) / 1000;
    const furthest = moves.reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a));
    const ranked = donors
      .filter(({ weight }) => weight >= 0.005)
      .sort((a, b) => b.weight - a.weight)
      .slice(0, DONORS_SHOWN);
    const row = ({ id, weight }) => [element("a", { href: addressOf({ series: id }) }, id), percent(weight)];
    return [
      element(
        "div",
        { class: "pair" },
        figure(signed(meanOf(moves), grain), `a step, on average over ${span(rows.length, step)}`),
        figure(signed(furthest, grain), "at the step that it moves most"),
      ),
      element("table", {}, ...tableOf(["Borrowed from", "Weight"], ranked.map(row))),
      element(
        "small",
        {},
        "It takes their seasons and effects. Its own history counts for more as it grows.",
      ),
    ];
  },
  pace: { least: 3, most: 60, rest: 20, delay: 0.3, every: 30 },
});
