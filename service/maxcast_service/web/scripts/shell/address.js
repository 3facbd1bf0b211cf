// The view lives in the address, after the #, so that it can be shared and Back works.

const DEFAULTS = {
  series: "",
  points: "500",
  history: "",
  horizon: "",
  within: "",
  level: "0.95",
  model: "",
  above: "",
  below: "",
  from: "",
  to: "",
  search: "",
  match: "",
  sort: "id",
  anomalies: "",
};
/** What makes sense only for one series, and is dropped on going to another. */
const OF_ONE_SERIES = { history: "", horizon: "", within: "", above: "", below: "", from: "", to: "" };
const listeners = [];

export function currentView() {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(
    Object.entries(DEFAULTS).map(([name, usual]) => [name, given.get(name) ?? usual]),
  );
}

function addressWith(changes) {
  const view = Object.entries({ ...currentView(), ...changes });
  return `#${new URLSearchParams(view.filter(([name, value]) => value !== DEFAULTS[name]))}`;
}

export const addressOf = (series, changes) =>
  addressWith({ ...OF_ONE_SERIES, anomalies: "", series, ...changes });

/** Change the view without adding to the browser's history. */
export function adjust(changes) {
  history.replaceState(null, "", addressWith(changes));
  announce();
}

export function openSeries(series) {
  location.hash = addressOf(series);
}

/** Calls `listener` with the view now, and after each change. */
export function onView(listener) {
  listeners.push(listener);
  listener(currentView());
}

function announce() {
  for (const listener of listeners) listener(currentView());
}

addEventListener("hashchange", announce);
