// The list of series. The server searches, sorts and pages, so its size is no matter here.

import { byId, fill } from "../lib/dom.js";
import { number } from "../lib/numbers.js";
import { json } from "../server/api.js";
import { Poll } from "../server/poll.js";
import { addressOf, adjust, currentView, onView } from "../shell/address.js";
import { showLive, showLost } from "../shell/connection.js";
import { startKeys } from "./keys.js";
import { fillRow, newRow, tellerAmong } from "./row.js";

const PAGE = 100;
const rows = byId("rows");
let earlierPages = []; // the last id of each
let shown = { query: null, next: null };
let filter = "";
let onListed;

// It always runs, so it is also what tells whether the server is there.
const poll = new Poll({
  load: (query, signal) => json("series", { ...query, limit: PAGE }, { signal, patience: 15 }),
  show,
  fail: (failure) => (failure.status === 400 ? fill(byId("list-note"), failure.message) : showLost(failure)),
  isUnfinished: () => shown.isGaining,
  every: 2,
  least: 0.2,
  most: 5,
  delay: 0.08,
});

export function startList(listener) {
  onListed = listener;
  byId("search").addEventListener("input", ({ target }) => adjust({ search: target.value }));
  byId("sort").addEventListener("click", ({ target }) => target.value && adjust({ sort: target.value }));
  byId("next-page").addEventListener(
    "click",
    () => shown.next && turnTo([...new Set([...earlierPages, shown.next])]),
  );
  byId("previous-page").addEventListener("click", () => turnTo(earlierPages.slice(0, -1)));
  startKeys();
  onView(follow);
}

export function refreshList() {
  poll.stop();
  turnTo(earlierPages);
}

function follow({ search, match, sort }) {
  if (byId("search").value !== search) byId("search").value = search;
  for (const button of byId("sort").children) button.setAttribute("aria-pressed", button.value === sort);
  turnTo(filter === `${sort} ${search} ${match}` ? earlierPages : []);
  filter = `${sort} ${search} ${match}`;
  linkRows();
}

function turnTo(pages) {
  const { search, match, sort } = currentView();
  earlierPages = pages;
  poll.ask({ search, match, sort: sort === "surprise" ? sort : "id", after: pages.at(-1) });
}

function show({ series, next, pending }, query) {
  showLive();
  if (!series.length && !next && earlierPages.length) {
    turnTo(earlierPages.slice(0, -1));
    return;
  }
  const isNewQuery = JSON.stringify(query) !== JSON.stringify(shown.query);
  // A ranking that moved under the pointer would open the wrong series.
  const isInUse =
    rows.querySelector(":focus-visible") || (rows.querySelector(":hover") && matchMedia("(hover)").matches);
  place(series, { keepsOrder: query.sort === "surprise" && !isNewQuery && isInUse });
  if (isNewQuery) rows.scrollTop = 0;
  // A busy server always has some series left to rank, so hurry only while they get fewer.
  const fewest = isNewQuery ? Infinity : shown.fewest;
  shown = { query, next, fewest: Math.min(pending, fewest), isGaining: pending > 0 && pending < fewest };

  fill(byId("list-note"), note(series.length, next, pending, query));
  byId("previous-page").hidden = byId("next-page").hidden = !next && !earlierPages.length;
  byId("previous-page").disabled = !earlierPages.length;
  byId("next-page").disabled = !next;
  onListed({
    first: series[0]?.id,
    isServerEmpty: !series.length && !pending && !query.search && !query.match,
  });
}

/** Rows are kept from one answer to the next, and with them the focus. */
function place(series, { keepsOrder }) {
  const present = new Map([...rows.children].map((row) => [row.dataset.id, row]));
  const telling = tellerAmong(series.map(({ id }) => id));
  const wanted = series.map((glance) => {
    const row = present.get(glance.id) ?? newRow(glance.id);
    fillRow(row, glance, telling(glance.id));
    return row;
  });
  if (keepsOrder) return;
  for (const row of present.values()) if (!wanted.includes(row)) row.remove();
  wanted.forEach((row, i) => row === rows.children[i] || rows.insertBefore(row, rows.children[i] ?? null));
  linkRows();
}

function linkRows() {
  const { series } = currentView();
  const links = [...rows.querySelectorAll("a")];
  const current = links.find((link) => link.parentNode.dataset.id === series);
  for (const link of links) {
    link.href = addressOf(link.parentNode.dataset.id);
    link.setAttribute("aria-current", link === current);
    link.tabIndex = link === (current ?? links[0]) ? 0 : -1; // Tab passes the list in one press.
  }
}

function note(count, next, pending, { search, match, sort }) {
  if (pending) return `Ranking ${number(pending, 1)} more…`;
  if (!count) return search || match ? "No series matches" : "No series yet";
  if (sort === "surprise" && count === PAGE) return `The ${PAGE} most surprising`;
  const before = PAGE * earlierPages.length;
  return next || before ? `${number(before + 1, 1)} to ${number(before + count, 1)}` : `${count} series`;
}
