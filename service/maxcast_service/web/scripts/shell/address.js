// The whole view lives in the address, after the #, so that it can be shared and reloaded, and Back undoes a change.

/** What makes sense only for one series, total or overview, and is dropped on going to another. */
const OF_ONE_SUBJECT = {
  series: "",
  total: "",
  anomalies: "",
  history: "",
  horizon: "",
  within: "",
  above: "",
  below: "",
  from: "",
  to: "",
  by: "",
  rows: "",
  unfold: "",
  drag: "zoom",
  parts: "",
  past: "",
  table: "",
  whatIf: {},
};
const DEFAULTS = {
  ...OF_ONE_SUBJECT,
  points: "500",
  level: "0.95",
  model: "",
  search: "",
  match: "",
  sort: "id",
  page: "1",
  filter: "",
  per: "",
};
const INPUT = "if."; // before the name of each input of a what-if
const listeners = [];
let typedIn = null; // the field whose typing made the newest entry of the history

export function currentView() {
  const given = new URLSearchParams(location.hash.slice(1));
  const inputs = [...given].filter(([name]) => name.startsWith(INPUT));
  return {
    ...Object.fromEntries(Object.entries(DEFAULTS).map(([name, usual]) => [name, given.get(name) ?? usual])),
    whatIf: Object.fromEntries(inputs.map(([name, text]) => [name.slice(INPUT.length), text])),
  };
}

export function addressWith(changes) {
  const { whatIf, ...view } = { ...currentView(), ...changes };
  return `#${new URLSearchParams([
    ...Object.entries(view).filter(([name, value]) => String(value) !== DEFAULTS[name]),
    ...Object.entries(whatIf).flatMap(([name, text]) => (text ? [[INPUT + name, text]] : [])),
  ])}`;
}

/** The address of a `series`, a `total` or the `anomalies`, with the list as it is. */
export const addressOf = (subject) => addressWith({ ...OF_ONE_SUBJECT, ...subject });

export const open = (subject) => go({ ...OF_ONE_SUBJECT, ...subject });

/** Make a change that Back undoes. What is typed into one `field` without leaving it is one change. */
export function go(changes, field = null) {
  const address = addressWith(changes);
  if (address === addressWith({})) return;
  history[field && field === typedIn ? "replaceState" : "pushState"](null, "", address);
  typedIn = field;
  announce();
}

/** Make a change that is not worth undoing, such as opening a fold. */
export function adjust(changes) {
  history.replaceState(null, "", addressWith(changes));
  announce();
}

/** Calls `listener` with the view now, and after each change. */
export function onView(listener) {
  listeners.push(listener);
  listener(currentView());
}

function announce() {
  for (const listener of listeners) listener(currentView());
}

addEventListener("focusout", () => (typedIn = null));
addEventListener("hashchange", () => {
  typedIn = null;
  announce();
});
