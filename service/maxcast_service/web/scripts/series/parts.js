// "What is it made of?", and what it would be with other inputs.

import { layersOf, stack } from "../chart/stack.js";
import { byId, element, figure, fill, remark } from "../lib/dom.js";
import { number, percent } from "../lib/numbers.js";
import { knownZone, moment, secondsOf, span } from "../lib/times.js";
import { json, seriesPath } from "../server/api.js";
import { Poll } from "../server/poll.js";

const FLAGS = new Map(Object.entries({ yes: 1, true: 1, on: 1, no: 0, false: 0, off: 0 }));
let view = null;
let fieldsFor = null;

const poll = new Poll({
  load({ series, horizon, inputs }, signal) {
    const forecast = (options) =>
      json(seriesPath(series, "forecast"), { horizon, model: "auto", explain: true }, { signal, ...options });
    return Promise.all([
      forecast(),
      inputs && forecast({ method: "POST", body: JSON.stringify({ inputs }) }),
    ]);
  },
  show: (answers) => fill(byId("parts"), ...render(...answers)),
  fail: (failure) =>
    failure.mayPass || fill(byId("parts"), element("p", { class: "fault" }, failure.message)),
  least: 2,
  delay: 0.25,
});

export const partsCard = {
  follow(latest) {
    view = latest;
    const { inputs, settings } = view.summary;
    const key = JSON.stringify([view.series, inputs]);
    if (key !== fieldsFor) {
      fieldsFor = key;
      showFields(Object.entries(inputs));
      byId("parts-card").open = Object.keys(inputs).length > 0 || Boolean(settings.holidays);
    }
    ask();
  },
  refresh: () => poll.refresh(),
  stop() {
    poll.stop();
    view = null;
    fill(byId("parts"));
  },
};

export function startParts() {
  byId("parts-card").addEventListener("toggle", ask);
  byId("what-if").addEventListener("input", ask);
}

function ask() {
  if (!view || !byId("parts-card").open) return poll.stop();
  const filled = [...byId("what-if").querySelectorAll("[data-input]")].filter(({ value }) => value.trim());
  const inputs = Object.fromEntries(filled.map((field) => [field.dataset.input, valuesIn(field)]));
  return poll.ask({ series: view.series, horizon: view.horizon, inputs: filled.length ? inputs : null });
}

/** One value holds for every step. What is no number goes as it is, for the server to name. */
function valuesIn({ value, tagName }) {
  if (tagName === "SELECT") return value;
  const cells = value.trim().split(/[\s;]+|,\s+/);
  const values = cells.map(
    (cell) => FLAGS.get(cell.toLowerCase()) ?? (Number.isFinite(+cell) ? +cell : cell),
  );
  return values.length > 1 ? values : values[0];
}

function showFields(inputs) {
  const fields = inputs.map(([name, { labels }]) => {
    const options = labels.map((label) => element("option", { value: label }, label));
    const field = labels.length
      ? element("select", { "data-input": name }, element("option", { value: "" }, "as planned"), ...options)
      : element("input", { "data-input": name, placeholder: "as planned", autocomplete: "off" });
    return element("label", { dir: "auto" }, name, field);
  });
  byId("what-if").hidden = !fields.length;
  byId("what-if-fields").replaceChildren(...fields);
}

const meanOf = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const meansIn = ({ forecast }) => forecast.map(({ mean }) => mean);

function render(planned, supposed) {
  const { forecast: rows, step, unplanned = [] } = supposed || planned;
  const zone = knownZone(view.summary.settings.timezone);
  const nameOf = ({ timestamp, ahead }) =>
    timestamp ? moment(secondsOf(timestamp), zone, step) : `step ${ahead}`;
  const layers = layersOf(rows);
  const key = (tone, name) => element("li", { class: tone, dir: "auto" }, name);
  return [
    supposed && comparison(meanOf(meansIn(supposed)), meanOf(meansIn(planned)), span(rows.length, step)),
    stack(rows, layers, supposed && meansIn(planned), nameOf),
    element(
      "ul",
      { class: "keys" },
      key("total", supposed ? "what if" : "forecast"),
      supposed && key("planned", "as planned"),
      key("level", "level"),
      ...layers.map(({ tone, name }) => key(tone, name)),
    ),
    unplanned.length && remark(`Not planned this far, and so forecast too: ${unplanned.join(", ")}.`),
  ];
}

function comparison(supposed, planned, length) {
  const sign = supposed < planned ? "" : "+";
  const share = planned > 0 ? ` (${sign}${percent(supposed / planned - 1, 1)})` : "";
  return figure(number(supposed) + share, `on average over ${length}, against ${number(planned)} as planned`);
}
