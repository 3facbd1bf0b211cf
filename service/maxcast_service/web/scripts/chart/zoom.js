// The range of the axis that is shown. It is kept in the address, so new points leave it alone.

import { currentView, go } from "../shell/address.js";

/** The range in the address, or null if there is none or it misses these places altogether. */
export function zoomWithin(places) {
  const view = currentView();
  const [from, to] = [view.from, view.to].map(Number.parseFloat);
  return Number.isFinite(to - from) && from < to && from < places.at(-1) && to > places[0]
    ? [from, to]
    : null;
}

export const resetZoom = () => go({ from: "", to: "" });

export function zoomTo(places, from, to) {
  if (from <= places[0] && to >= places.at(-1)) {
    resetZoom();
    return;
  }
  const least = 2 * (places.at(-1) - places.at(-2));
  const spare = Math.max(0, least - (to - from)) / 2;
  const decimals = Math.max(0, 3 - Math.floor(Math.log10(to - from + 2 * spare)));
  const written = (x) => String(Number(x.toFixed(decimals)));
  go({
    from: written(Math.max(from - spare, places[0])),
    to: written(Math.min(to + spare, places.at(-1))),
  });
}

/** Stretch the view by `factor` about `centre`, or about its middle if that is out of view. */
export function zoomBy(places, factor, centre) {
  const [from, to] = zoomWithin(places) ?? [places[0], places.at(-1)];
  const about = centre >= from && centre <= to ? centre : (from + to) / 2;
  zoomTo(places, about - factor * (about - from), about + factor * (to - about));
}
