// The settings editor. A field holds only what the series itself has set; an empty one inherits.

import { byId, element, fill, say } from "../lib/dom.js";
import { Failure, request, seriesPath } from "../server/api.js";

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
};
const CHOICES = {
  counter: ["true", "false"],
  aggregate: ["mean", "sum", "last", "min", "max"],
  fill: ["missing", "zero"],
  model: ["auto", "quartic", "spherical", "gaussian"],
};
let editing = null;

export function startSettings({ query, onSaved }) {
  byId("edit-settings").addEventListener("click", () => open(query().summary));
  byId("settings-close").addEventListener("click", () => byId("settings").close());
  byId("settings-form").addEventListener("submit", async (event) => {
    event.preventDefault();
    const changed = [...new FormData(event.target)].filter(([name, text]) => text !== editing.texts[name]);
    const body = JSON.stringify(
      Object.fromEntries(changed.map(([name, text]) => [name, parsed(name, text)])),
    );
    try {
      if (changed.length) await request(seriesPath(editing.id), {}, { method: "PUT", body });
      byId("settings").close();
      onSaved();
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      say(byId("settings-fault"), error.message);
    }
  });
}

function open({ id, settings, setting_sources: sources }) {
  const names = Object.keys(TITLES);
  const texts = Object.fromEntries(
    names.map((name) => [name, sources[name] === "series" ? String(settings[name]) : ""]),
  );
  editing = { id, texts };
  fill(byId("settings-fields"));
  fill(
    byId("settings-fields"),
    ...names.map((name) => field(name, texts[name], settings[name], sources[name])),
  );
  say(byId("settings-fault"), "");
  byId("settings").showModal();
}

function field(name, text, value, source) {
  const inherited = source === "series" || value === null ? "not set" : `${value} (${source})`;
  const option = (each, label) =>
    element("option", { value: each, ...(each === text && { selected: "" }) }, label);
  const control = CHOICES[name]
    ? element("select", { name }, option("", inherited), ...CHOICES[name].map((each) => option(each, each)))
    : element("input", { name, value: text, placeholder: inherited, autocomplete: "off" });
  return element("label", {}, TITLES[name], control);
}

/** What is not understood here goes as text, for the server to say what is wrong with it. */
function parsed(name, given) {
  const text = given.trim();
  const numeric = (part) => (part.trim() && Number.isFinite(Number(part)) ? Number(part) : part);
  if (!text) return null;
  if (name === "counter") return text === "true";
  if (name === "period") return text.split(",").map(numeric);
  return ["lower", "upper", "retention"].includes(name) ? numeric(text) : text;
}
