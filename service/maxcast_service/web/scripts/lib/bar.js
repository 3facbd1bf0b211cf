import { element } from "./dom.js";

/** A bar that is filled to a share from 0 to 1. */
export function bar(share) {
  const filled = element("span");
  filled.style.width = `${(100 * Math.min(share, 1)).toFixed(1)}%`;
  return element("span", { class: "track" }, filled);
}
