// The list by keyboard: / searches, and the arrows move through the rows.

import { byId } from "../lib/dom.js";

/** `settled()` resolves once the rows answer what has been typed, to whether they do. */
export function startKeys(settled) {
  const [search, rows] = [byId("search"), byId("rows")];
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.closest("input, select, dialog"))
      return;
    event.preventDefault();
    search.focus();
    search.select();
  });
  search.addEventListener("keydown", async (event) => {
    const action = { ArrowDown: "focus", Enter: "click" }[event.key];
    if (!action) return;
    event.preventDefault();
    const typed = search.value;
    if ((await settled()) && search.value === typed) rows.querySelector("a")?.[action]();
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
