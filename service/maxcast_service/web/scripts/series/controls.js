// The controls write to the address, and show what it holds.

import { byId, choose, element, fill } from "../lib/dom.js";
import { percent } from "../lib/numbers.js";
import { adjust, currentView, go } from "../shell/address.js";
import { historiesFor, inWords, reachesFor } from "./durations.js";

const [side, threshold, horizon] = ["side", "threshold", "horizon"].map(byId);
let shownHorizon = null;

export function startControls() {
  for (const name of ["history", "horizon", "within", "level", "model"])
    byId(name).addEventListener("change", ({ target }) => go({ [name]: target.value.trim() }));
  const crossing = () => ({ above: "", below: "", [side.value]: threshold.value });
  side.addEventListener("change", () => go(crossing()));
  threshold.addEventListener("input", () => go(crossing(), threshold));
  byId("drag").addEventListener("click", ({ target }) => target.value && adjust({ drag: target.value }));
}

export function showControls({ summary, calendar, total, horizon: usual }) {
  const view = currentView();
  const { step } = summary;
  offer("history", [["", inWords(view.points)], ...historiesFor(step, total)], view.history);
  offer("within", [["", "the chart"], ...reachesFor(step)], view.within);
  choose(byId("level"), view.level, percent(view.level, 4));
  choose(byId("model"), view.model);
  fill(byId("model").options[0], total ? "default" : `default (${summary.model})`);
  // Only if it changed in the address, since a new point must not undo what is being typed.
  if (view.horizon !== shownHorizon) horizon.value = shownHorizon = view.horizon;
  horizon.placeholder = inWords(usual);
  if (view.above || view.below) side.value = view.above ? "above" : "below";
  if (threshold.value !== (view.above || view.below)) threshold.value = view.above || view.below;
  byId("drag").hidden = Boolean(total) || !calendar.step;
  for (const button of byId("drag").children) button.setAttribute("aria-pressed", button.value === view.drag);
}

function offer(id, choices, chosen) {
  const all = choices.some(([value]) => value === chosen) ? choices : [...choices, [chosen, inWords(chosen)]];
  fill(byId(id), ...all.map(([value, text]) => element("option", { value }, text)));
  if (byId(id).value !== chosen) byId(id).value = chosen;
}
