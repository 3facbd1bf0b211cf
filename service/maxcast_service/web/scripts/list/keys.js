// The list by keyboard: / searches, and the arrows move through the rows.

import { byId } from "../lib/dom.js";

export function startKeys() {
  const [search, rows] = [byId("search"), byId("rows")];
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.closest("input, select, dialog"))
      return;
    event.preventDefault();
    search.focus();
    search.select();
  });
  search.addEventListener("keydown", (event) => {
    const first = rows.querySelector("a");
    if (event.key === "ArrowDown") first?.focus();
    else if (event.key === "Enter") first?.click();
    else return;
    event.preventDefault();
  });
  rows.addEventListener("keydown", (event) => {
    const row = event.target.closest("li");
    const targets = {
      ArrowDown: row?.nextSibling?.firstChild,
      ArrowUp: row?.previousSibling?.firstChild ?? search,
      Home: rows.firstChild?.firstChild,
      End: rows.lastChild?.firstChild,
    };
    if (!targets[event.key]) return;
    event.preventDefault();
    targets[event.key].focus();
  });
}
