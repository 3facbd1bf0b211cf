// The controls write to the address, and show what it holds.

import { byId } from "../lib/dom.js";
import { percent } from "../lib/numbers.js";
import { adjust } from "../shell/address.js";

const NAMES = ["points", "horizon", "level", "model"];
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
  // Only what changed in the address, since a new point must not undo what is being typed.
  for (const name of NAMES) if (view[name] !== shown[name]) choose(byId(name), view[name]);
  if (view.above || view.below) side.value = view.above ? "above" : "below";
  if (threshold.value !== (view.above || view.below)) threshold.value = view.above || view.below;
  byId("horizon").placeholder = `${horizon} steps`;
  if (summary.model !== shown.ownModel) byId("model").options[0].text = `default (${summary.model})`;
  shown = { ...view, ownModel: summary.model };
}

/** An address may hold a choice that the menu does not offer. */
function choose(control, value) {
  control.value = value;
  if (control.value !== value)
    control.add(new Option(control.id === "level" ? percent(value, 4) : value, value, false, true));
}
