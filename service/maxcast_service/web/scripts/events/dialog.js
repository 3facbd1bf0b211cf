// Saying what happened, or will happen, in a stretch of time.

import { byId, element, fill } from "../lib/dom.js";
import { onSave } from "../shell/forms.js";
import { add } from "./actions.js";

const [dialog, form] = [byId("event"), byId("event-form")];
let seriesId = null;

export function startEvents() {
  form.addEventListener("change", () => (form.elements.name.required = !form.elements.kind.value));
  onSave(dialog, () => {
    const given = [...new FormData(form)].map(([name, text]) => [name, text.trim()]);
    return add([seriesId], Object.fromEntries(given.filter(([, text]) => text)));
  });
}

export function askForEvent({ id, events }, { from, to }) {
  seriesId = id;
  form.reset();
  form.elements.name.required = false;
  form.elements.from.value = from;
  form.elements.to.value = to;
  const names = new Set(events.flatMap(({ event }) => event.name ?? []));
  fill(byId("event-names"), ...[...names].map((value) => element("option", { value })));
  dialog.showModal();
}
