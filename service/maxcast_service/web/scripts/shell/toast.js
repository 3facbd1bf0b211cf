// A word on what has just been done, with a way to undo it. It stays until it is dismissed or replaced.

import { adviceIn } from "../lib/advice.js";
import { button, byId, element, fill } from "../lib/dom.js";
import { Failure } from "../server/api.js";

const dismiss = () => fill(byId("toast"));

/** `actions` are functions by their labels. */
export function tell(text, actions = {}) {
  const run = (action) => async () => {
    dismiss();
    await reporting(action);
  };
  fill(
    byId("toast"),
    element("span", { dir: "auto" }, text),
    ...Object.entries(actions).map(([label, action]) => button(label, run(action), { "data-key": label })),
    button("Dismiss", dismiss, { class: "quiet" }),
  );
}

/** Does something that the server may refuse, and tells if it did. */
export async function reporting(action) {
  try {
    await action();
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    tell(adviceIn(error.message).text, error.mayPass ? { "Try again": action } : {});
  }
}
