// The controls write to the address, and show what it holds.

import { byId, choose } from "../lib/dom.js";
import { percent } from "../lib/numbers.js";
import { span } from "../lib/times.js";
import { adjust } from "../shell/address.js";
import { durationsFor } from "./durations.js";

const NAMES = ["history", "horizon", "within", "level", "model"];
const [side, threshold] = [byId("side"), byId("threshold")];
let shown = {};

export function startControls() {
  for (const name of NAMES)
    byId(name).addEventListener("change", ({ target }) => adjust({ [name]: target.value.trim() }));
  const setThreshold = () => adjust({ above: "", below: "", [side.value]: threshold.value });
  side.addEventListener("change", setThreshold);
  threshold.addEventListener("input", setThreshold);
}

export function showControls(view, { horizon, summary }) {
  if (summary.step !== shown.step || view.points !== shown.points) offerDurations(view, summary);
  // Only what changed in the address, since a new point must not undo what is being typed.
  for (const name of NAMES.filter((each) => view[each] !== shown[each]))
    choose(byId(name), view[name], name === "level" ? percent(view.level, 4) : view[name]);
  if (view.above || view.below) side.value = view.above ? "above" : "below";
  if (threshold.value !== (view.above || view.below)) threshold.value = view.above || view.below;
  byId("horizon").placeholder = `${horizon} steps`;
  if (summary.model !== shown.ownModel) byId("model").options[0].text = `default (${summary.model})`;
  shown = { ...view, ownModel: summary.model, step: summary.step };
}

function offerDurations({ points }, { step }) {
  const options = (choices) => choices.map(([value, text]) => new Option(text, value));
  const counts = [100, 2000, 10_000].map((count) => [count, span(count, null)]);
  const usual = ["", `${points} points`];
  byId("history").replaceChildren(...options([usual, ...(step ? durationsFor(step, 20, 400_000) : counts)]));
  byId("within").replaceChildren(...options([["", "the chart"], ...durationsFor(step, 6, 950_000)]));
  shown = { ...shown, history: null, within: null };
}
