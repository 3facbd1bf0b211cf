// What a total is made of, one level down: a table's folders and series, or a total for each value of a label.

import { bar } from "../lib/bar.js";
import { button, byId, element, fill, menu, remark, tableOf } from "../lib/dom.js";
import { equals, matchOf, nameAndLabels, parseMatch } from "../lib/labels.js";
import { grainOf, percent } from "../lib/numbers.js";
import { span } from "../lib/times.js";
import { quantity } from "../lib/units.js";
import { Failure, json, seriesPath } from "../server/api.js";
import { Feed } from "../server/feed.js";
import { addressOf, currentView, go } from "../shell/address.js";
import { isFolder, selectionOf } from "./selection.js";

const ROWS = 20; // Each is a forecast of its own, so more come only when they are asked for.
let view = null;

const feed = new Feed({
  region: "breakdown",
  load,
  show: (answer) => fill(byId("breakdown"), ...render(answer)),
  clear: () => fill(byId("breakdown")),
  least: 3,
  most: 120,
  rest: 20,
  every: 30,
  delay: 0.2,
});

export const breakdownCard = {
  follow(latest) {
    view = latest;
    const { total, horizon, level, model, by, rows } = view;
    feed.ask({ total, horizon, level, model, by, rows: Number(rows) || ROWS }, { keeps: true });
  },
  refresh: () => feed.refresh(),
  stop: () => feed.stop(),
};

async function load({ total, horizon, level, model, by, rows }, signal) {
  const ask = (path, query) => json(path, { model, ...query }, { signal });
  const { metrics, labels } = await json("labels", selectionOf(total), { signal });
  // Only the server can count the steps of a duration or a date, and a large total takes it seconds.
  const steps =
    Number(horizon) ||
    (await ask("total", { ...selectionOf(total), horizon, quantiles: "0.5" })).forecast.length;
  // One row for the whole horizon, since the band of a sum is not the sum of its steps' bands.
  const asOne = { horizon: steps, every: steps, combine: isFolder(total) ? "sum" : "mean", level };
  const figures = (path, query) => ask(path, { ...query, ...asOne });
  const whole = await figures("total", selectionOf(total));
  const below = await (isFolder(total)
    ? inFolder(total, metrics, rows, figures)
    : byLabel(total, labels, by, figures));
  return { ...below, whole, reach: span(steps, whole.step), rows };
}

async function inFolder(folder, ids, most, figures) {
  const names = [...new Set(ids.map((id) => /^[^/]*\/?/.exec(id.slice(folder.length))[0]))];
  const parts = [];
  for (const name of names.slice(0, most)) {
    const id = folder + name;
    const asking = isFolder(name) ? figures("total", { prefix: id }) : figures(seriesPath(id, "forecast"));
    const answer = await asking.catch((error) => {
      if (!(error instanceof Failure) || error.mayPass) throw error;
      return null; // One that has no values yet should not hide the others.
    });
    parts.push({
      name: name.replace(/\/$/, ""),
      subject: isFolder(name) ? { total: id } : { series: id },
      answer,
    });
  }
  return { parts, count: names.length };
}

async function byLabel(match, labels, chosen, figures) {
  const choices = Object.keys(labels).filter((label) => labels[label].length > 1);
  const by = choices.includes(chosen)
    ? chosen
    : choices.toSorted((a, b) => labels[a].length - labels[b].length)[0];
  if (!by) return listed(match, figures);
  const { glob, terms } = parseMatch(match);
  const { totals } = await figures("total", { match, by });
  const part = (answer) => ({
    name: `${by}=${answer.labels[by]}`,
    subject: { total: matchOf({ glob, terms: [...terms, equals(by, answer.labels[by])] }) },
    answer,
  });
  return { parts: totals.map(part), count: totals.length, by, choices };
}

/** No label tells them apart, so these are the series themselves. */
async function listed(match, figures) {
  const { forecasts, next } = await figures("forecasts", { match });
  const part = (answer) => ({ name: nameAndLabels(answer.id).name, subject: { series: answer.id }, answer });
  return { parts: forecasts.map(part), count: forecasts.length, isCut: Boolean(next) };
}

function render({ parts, count, by, choices, isCut, whole, reach, rows }) {
  const [all] = whole.forecast;
  const row = ({ name, subject, answer }) => {
    const title = subject
      ? element("a", { href: addressOf({ ...subject, horizon: currentView().horizon }) }, name)
      : name;
    if (!answer) return [title, "–", "", ""];
    const [{ mean, lower, upper }] = answer.forecast;
    const amount = (value) => quantity(value, grainOf([lower, upper]), view.unit);
    const share = mean / all.mean;
    return [
      element("span", {}, title, answer.borrowed_from && element("small", {}, " borrows")),
      amount(mean),
      `${amount(lower)} to ${amount(upper)}`,
      share >= 0 && share <= 1.01 ? element("span", { class: "share" }, bar(share), percent(share)) : "",
    ];
  };
  const headings = [
    "Part",
    `${isFolder(view.total) ? "Sum" : "Mean"} over ${reach}`,
    `${percent(whole.level, 4)} band`,
    "Share",
  ];
  const onchange = ({ target }) => go({ by: target.value });
  const splitter =
    by &&
    menu(
      { value: by, onchange },
      choices.map((label) => [label, label]),
    );
  const table = tableOf(headings, [{ name: "All", answer: whole }, ...parts].map(row), (place) => ({
    class: place ? null : "chosen",
  }));
  return [
    splitter && element("div", { class: "controls" }, element("label", {}, "Split by", splitter)),
    element("table", {}, ...table),
    parts.length < count &&
      button(`Show more of the ${count}`, () => go({ rows: rows + ROWS }), { class: "link" }),
    isCut && remark("These are the first. The list has the others."),
    element("small", {}, "The bands do not add up, since the parts seldom all run high at once."),
  ];
}
