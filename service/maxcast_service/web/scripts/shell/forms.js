// A dialog that saves something: it stays open until the server has taken it, and says why if not.

import { adviceIn } from "../lib/advice.js";
import { say } from "../lib/dom.js";
import { Failure } from "../server/api.js";
import { tell } from "./toast.js";

export function onSave(dialog, save) {
  const [fault, submit] = [dialog.querySelector(".fault"), dialog.querySelector(".primary")];
  dialog.querySelector("[data-cancels]").addEventListener("click", () => dialog.close());
  addEventListener("hashchange", () => dialog.close()); // After Back, it would be about another view.
  dialog.addEventListener("close", () => say(fault, ""));
  dialog.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (submit.ariaDisabled) return;
    submit.ariaDisabled = "true"; // A button that is really disabled would lose the focus.
    try {
      await save();
      dialog.close();
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      const isGone = error.status === 404;
      const text = isGone
        ? "The series has been deleted, so nothing was changed."
        : adviceIn(error.message).text;
      if (dialog.open) say(fault, text);
      else tell(text);
    } finally {
      submit.ariaDisabled = null;
    }
  });
}
