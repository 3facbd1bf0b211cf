// The list of series. The server searches, sorts and pages, so its size is no matter here.

import { byId, fill } from "../lib/dom.js";
import { number } from "../lib/numbers.js";
import { json } from "../server/api.js";
import { Feed } from "../server/feed.js";
import { adjust, currentView, go, onView } from "../shell/address.js";
import { startKeys } from "./keys.js";
import { startMarks } from "./marks.js";
import { rowsOf } from "./row.js";

const PAGE = 100;
const rows = byId("rows");
let shown = { query: null, series: [] };
let marks = new Map();
let onListed;

const pageOf = (view) => Math.max(1, Number.parseInt(view.page) || 1);

const feed = new Feed({
  region: "rows",
  // One more than a page tells whether there is another.
  load: ({ page, ...query }, signal) =>
    json("series", { ...query, skip: PAGE * (page - 1), limit: PAGE + 1 }, { signal }),
  show,
  clear() {
    shown = { query: null, series: [] };
    fill(byId("list-note"));
    draw();
  },
  isUnfinished: () => shown.isGaining,
  every: 2,
  least: 0.2,
  most: 5,
  delay: 0.08,
});

export function startList(listener) {
  onListed = listener;
  const turn = (pages) => go({ page: pageOf(currentView()) + pages });
  byId("search").addEventListener("input", ({ target }) => go({ search: target.value, page: 1 }, target));
  byId("sort").addEventListener("click", ({ target }) => target.value && go({ sort: target.value, page: 1 }));
  byId("next-page").addEventListener("click", () => turn(1));
  byId("previous-page").addEventListener("click", () => turn(-1));
  startKeys(() => feed.settled());
  startMarks((latest) => {
    marks = latest;
    draw();
  });
  onView(follow);
}

function follow(view) {
  const { search, match, sort } = view;
  if (byId("search").value !== search) byId("search").value = search;
  for (const button of byId("sort").children) button.setAttribute("aria-pressed", button.value === sort);
  feed.ask({ search, match, sort: sort === "surprise" ? sort : "id", page: pageOf(view) }, { keeps: true });
  draw();
}

const draw = () => fill(rows, ...rowsOf(shown.series, currentView().series, marks));

function show({ series: found, next, pending }, query) {
  if (!found.length && !pending && query.page > 1) {
    adjust({ page: shown.query?.page === query.page ? query.page - 1 : 1 });
    return;
  }
  const isNewQuery = query !== shown.query;
  // A ranking that moved under the pointer would open the wrong series.
  const isHeld =
    query.sort === "surprise" && !isNewQuery && rows.querySelector(":hover") && matchMedia("(hover)").matches;
  const series = isHeld ? inShownOrder(found.slice(0, PAGE)) : found.slice(0, PAGE);
  // A busy server always has some series left to rank, so hurry only while they get fewer.
  const fewest = isNewQuery ? Infinity : shown.fewest;
  shown = { query, series, fewest: Math.min(pending, fewest), isGaining: pending > 0 && pending < fewest };
  draw();
  if (isNewQuery) rows.scrollTop = 0;

  const hasMore = found.length > PAGE || Boolean(next);
  const note = noteOn(series.length, hasMore, pending, query);
  fill(byId("list-note"), note, isHeld && ", held under the pointer");
  byId("previous-page").hidden = byId("next-page").hidden = !hasMore && query.page === 1;
  byId("previous-page").disabled = query.page === 1;
  byId("next-page").disabled = !hasMore;
  onListed({
    first: series[0]?.id,
    isServerEmpty: !series.length && !pending && !query.search && !query.match,
  });
}

function inShownOrder(series) {
  const places = new Map(shown.series.map(({ id }, place) => [id, place]));
  return series.sort((a, b) => (places.get(a.id) ?? PAGE) - (places.get(b.id) ?? PAGE));
}

function noteOn(count, hasMore, pending, { search, match, page }) {
  if (pending) return `Ranking ${number(pending, 1)} more…`;
  if (!count) return search || match ? "No series matches" : "No series yet";
  const before = PAGE * (page - 1);
  return hasMore || before ? `${number(before + 1, 1)} to ${number(before + count, 1)}` : `${count} series`;
}
