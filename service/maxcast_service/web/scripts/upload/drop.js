// Files that are dropped on the page, or picked.

import { byId } from "../lib/dom.js";

/** Calls `take` with each file in turn, and waits for it. */
export function onFile(take) {
  const [veil, picker] = [byId("drop-veil"), byId("file")];
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  let queue = Promise.resolve();
  const takeAll = (files) => {
    for (const file of files) queue = queue.then(() => take(file));
  };

  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    veil.hidden = false;
  });
  addEventListener("dragleave", () => (veil.hidden = true));
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    veil.hidden = true;
    takeAll(event.dataTransfer.files);
  });
  for (const button of document.querySelectorAll("[data-picks-file]"))
    button.addEventListener("click", () => picker.click());
  picker.addEventListener("change", () => {
    takeAll(picker.files);
    picker.value = "";
  });
}
