// A part of the page that opens and shuts. The address holds which, once the reader has chosen.

import { adjust } from "./address.js";

/** Gives a function that shows the fold as a view has it, or else as is usual, and says whether it is open. */
export function fold(details, name) {
  details.firstElementChild.addEventListener("click", (event) => {
    event.preventDefault();
    adjust({ [name]: details.open ? "shut" : "open" });
  });
  return (view, isUsuallyOpen = false) => (details.open = view[name] ? view[name] === "open" : isUsuallyOpen);
}
