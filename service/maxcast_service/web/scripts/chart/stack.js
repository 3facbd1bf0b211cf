// A forecast's parts, stacked on its level: up where they add, and down where they take away.

import { element, shape } from "../lib/dom.js";
import { grainOf, number } from "../lib/numbers.js";

const COLOURS = 8;
const MOST_TOOLTIPS = 200;

/** The parts that make a difference, each with a name, a colour's class and a value for each step. */
export function layersOf(rows) {
  const own = (name) => ({ name, values: rows.map(({ parts }) => parts[name]) });
  const inputs = Object.keys(rows[0].parts.inputs).map((name) => ({
    name,
    values: rows.map(({ parts }) => parts.inputs[name]),
  }));
  const borrowed = "pool" in rows[0].parts ? [{ ...own("pool"), name: "borrowed" }] : [];
  const least = rows.reduce((most, { mean }) => Math.max(most, Math.abs(mean)), 0) / 1000;
  return [own("seasons"), own("calendar"), ...inputs, ...borrowed]
    .map((layer, place) => ({ ...layer, tone: `part-${place % COLOURS}` }))
    .filter(({ values }) => values.some((value) => Math.abs(value) > least));
}

/** `planned` are the means to compare with, if any. `nameOf(row)` says when a row is. */
export function stack(rows, layers, planned, nameOf) {
  const levels = rows.map(({ parts }) => parts.level);
  const [tops, bottoms] = [[...levels], [...levels]];
  const bands = layers.map(({ values }) =>
    values.map((value, step) => {
      const edges = value < 0 ? bottoms : tops;
      return [edges[step], (edges[step] += value)];
    }),
  );
  const reached = [...tops, ...bottoms, ...(planned ?? [])];
  const [low, high] = [Math.min(...reached), Math.max(...reached)];
  const y = (value) => (high > low ? (100 * (high - value)) / (high - low) : 50).toFixed(2);
  const stairs = (values) => values.map((value, step) => `${step ? "V" : "M0 "}${y(value)}h1`).join("");
  const bars = (band) => band.map(([from, to], step) => `M${step} ${y(from)}h1V${y(to)}h-1z`).join("");
  const shown = (value) => number(value, grainOf([low, high]));

  function tooltip(row, step) {
    const parts = layers.map(({ name, values }) => `${name}: ${shown(values[step])}`);
    const lines = [`${nameOf(row)}: ${shown(row.mean)}`, `level: ${shown(levels[step])}`, ...parts];
    return shape("rect", { x: step, width: 1, height: 100 }, shape("title", {}, lines.join("\n")));
  }

  const picture = shape(
    "svg",
    {
      viewBox: `0 0 ${rows.length} 100`,
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": "The parts",
    },
    ...bands.map((band, place) => shape("path", { class: layers[place].tone, d: bars(band) })),
    shape("path", { class: "level", d: stairs(levels) }),
    planned && shape("path", { class: "planned", d: stairs(planned) }),
    shape("path", { class: "total", d: stairs(rows.map(({ mean }) => mean)) }),
    ...(rows.length <= MOST_TOOLTIPS ? rows.map(tooltip) : []),
  );
  const ends = (name, ...texts) =>
    element("div", { class: name }, ...texts.map((text) => element("small", {}, text)));
  return element(
    "div",
    { class: "stack" },
    ends("scale", shown(high), shown(low)),
    picture,
    ends("ends", nameOf(rows[0]), nameOf(rows.at(-1))),
  );
}
