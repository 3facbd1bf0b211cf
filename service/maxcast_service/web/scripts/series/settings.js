// The settings editor. A field holds only what the series itself has set; an empty one inherits.

import { byId, element, fill, menu } from "../lib/dom.js";
import { parseQuantity, unitOf } from "../lib/units.js";
import { Failure, json, seriesPath } from "../server/api.js";
import { configure } from "../server/writes.js";
import { onSave } from "../shell/forms.js";
import { reporting, tell } from "../shell/toast.js";
import { FOLDER } from "../upload/store.js";
import { fromISO } from "./durations.js";

const TITLES = {
  lower: "Never below",
  upper: "Never above",
  step: "Step",
  period: "Seasons, in steps",
  timezone: "Time zone",
  holidays: "Holidays of",
  retention: "Keep points for",
  counter: "Is a counter",
  aggregate: "Combine points by",
  fill: "An empty step is",
  model: "Model",
  watch: "Watch for changes",
  min_change: "Least change that counts",
};
const CHOICES = {
  counter: { true: "yes", false: "no" },
  aggregate: { mean: "mean", sum: "sum", last: "last", min: "min", max: "max" },
  fill: { missing: "missing", zero: "zero" },
  model: { auto: "auto", quartic: "quartic", spherical: "spherical", gaussian: "gaussian" },
  watch: { both: "up or down", up: "only up", down: "only down", none: "never" },
};
const EXAMPLES = { min_change: "5%, or an amount", holidays: "DE, or US-CA" };
let editing = null;

const ownValue = ({ settings, setting_sources: sources }, name) =>
  sources[name] === "series" ? settings[name] : null;
const textOf = (name, value) =>
  name === "step" || name === "retention" ? fromISO(String(value)) : String(value);
const ownText = (summary, name) => textOf(name, ownValue(summary, name) ?? "");

export function startSettings() {
  onSave(byId("settings"), async () => {
    const changed = [...new FormData(byId("settings-form"))].filter(
      ([name, text]) => text !== ownText(editing, name),
    );
    if (changed.length)
      await changeSettings(
        editing,
        Object.fromEntries(changed.map(([name, text]) => [name, parsed(name, text)])),
      ).catch(underItsTitle);
  });
  byId("choose-again").addEventListener("click", () => byId("settings").close());
}

/** The server's refusal of a setting begins with its name, which the form does not show. */
function underItsTitle(error) {
  const [start, name] = /^(\w+)(?:\.\d+)?:?(?: is)? /.exec(error.message) ?? [];
  if (!(error instanceof Failure) || !Object.hasOwn(TITLES, name)) throw error;
  throw new Failure(error.status, `${TITLES[name]}: ${error.message.slice(start.length)}`);
}

export async function changeSettings(summary, changes) {
  const before = Object.fromEntries(Object.keys(changes).map((name) => [name, ownValue(summary, name)]));
  await configure(summary.id, changes);
  tell(`Saved the settings of ${summary.id}.`, { Undo: () => configure(summary.id, before) });
}

export const editSettings = (id) => edit(id, "Settings", Object.keys(TITLES));

export const editWatch = (id) =>
  reporting(() => edit(id, "What counts as an anomaly?", ["watch", "min_change"]));

async function edit(id, title, names) {
  editing = await json(seriesPath(id));
  fill(byId("settings-title"), title);
  fill(byId("settings-of"), id);
  byId("settings-fields").replaceChildren(...names.map(field));
  const inputs = Object.keys(editing.inputs).join(", ");
  fill(byId("settings-inputs"), inputs ? `Its inputs: ${inputs}.` : "It has no inputs.");
  byId("settings-columns").hidden = !names.includes("step") || !id.startsWith(FOLDER);
  byId("settings").showModal();
}

function field(name) {
  const [value, source] = [editing.settings[name], editing.setting_sources[name]];
  const isUnset = source === "series" || value === null;
  const inherited = isUnset
    ? (EXAMPLES[name] ?? "not set")
    : `${CHOICES[name]?.[value] ?? textOf(name, value)} (${source})`;
  const attributes = { name, value: ownText(editing, name) };
  const control = CHOICES[name]
    ? menu(attributes, [["", inherited], ...Object.entries(CHOICES[name])])
    : element("input", { ...attributes, placeholder: inherited, autocomplete: "off" });
  return element("label", {}, TITLES[name], control);
}

/** What is not understood here goes as text, for the server to say what is wrong with it. */
function parsed(name, given) {
  const text = given.trim();
  const numeric = (part, value = Number(part)) => (part.trim() && Number.isFinite(value) ? value : part);
  if (!text) return null;
  if (name === "counter") return text === "true";
  if (name === "period") return text.split(",").map((part) => numeric(part));
  if (name === "retention") return numeric(text);
  const isAmount = ["lower", "upper", "min_change"].includes(name);
  return isAmount ? numeric(text, parseQuantity(text, unitOf(editing.id, editing.counter))) : text;
}
