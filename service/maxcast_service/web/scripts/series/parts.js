// "What is it made of?", and what it would be with other inputs.

import { layersOf, stack } from "../chart/stack.js";
import { rowName } from "../lib/calendar.js";
import { byId, element, figure, remark, tableOf } from "../lib/dom.js";
import { meanOf, number, percent, signed } from "../lib/numbers.js";
import { span } from "../lib/times.js";
import { json } from "../server/api.js";
import { fold } from "../shell/fold.js";
import { card } from "./card.js";
import { forecastRequest } from "./forecast.js";

const showFold = fold(byId("parts-card"), "parts");

export const partsCard = card({
  id: "parts",
  queryOf(view) {
    const { inputs, settings, events } = view.summary;
    const hasParts =
      Object.keys(inputs).length || settings.holidays || events.some(({ event }) => !event.kind);
    return showFold(view, Boolean(hasParts)) && { horizon: view.horizon, inputs: view.inputs };
  },
  load({ series, query: { horizon, inputs } }, signal) {
    const ask = (more) =>
      json(...forecastRequest({ series, horizon, model: "auto", ...more }, { explain: true }, signal));
    return Promise.all([ask(), inputs && ask({ inputs })]);
  },
  render,
  pace: { least: 2, delay: 0.25 },
});

const meansIn = ({ forecast }) => forecast.map(({ mean }) => mean);

function render([planned, supposed], { calendar }) {
  const { forecast: rows, step, unplanned = [] } = supposed || planned;
  const layers = layersOf(rows);
  const key = (tone, name) => element("li", { class: tone, dir: "auto" }, name);
  return [
    supposed && comparison(meanOf(meansIn(supposed)), meanOf(meansIn(planned)), span(rows.length, step)),
    stack(rows, layers, supposed && meansIn(planned), (row) => rowName(calendar, row)),
    element(
      "ul",
      { class: "keys" },
      key("total", supposed ? "what if" : "forecast"),
      supposed && key("planned", "as planned"),
      key("level", "level"),
      ...layers.map(({ tone, name }) => key(tone, name)),
    ),
    layers.length && worth(layers, meanOf(rows.map(({ parts }) => parts.level))),
    unplanned.length && remark(`Not planned this far, and so forecast too: ${unplanned.join(", ")}.`),
  ];
}

/** What each part adds to a step. */
function worth(layers, level) {
  const amount = (value) => signed(value, Math.abs(level) / 1000);
  const row = ({ name, values }) => [
    name,
    ...[meanOf(values), Math.min(...values), Math.max(...values)].map(amount),
  ];
  return element("table", {}, ...tableOf(["Adds to a step", "On average", "Least", "Most"], layers.map(row)));
}

function comparison(supposed, planned, length) {
  const sign = supposed < planned ? "" : "+";
  const share = planned > 0 ? ` (${sign}${percent(supposed / planned - 1, 1)})` : "";
  return figure(number(supposed) + share, `on average over ${length}, against ${number(planned)} as planned`);
}
