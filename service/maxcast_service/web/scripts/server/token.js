// The token is kept for this tab, or for this browser if its owner asks. It never goes in an address.

import { byId, fill } from "../lib/dom.js";
import { recall, remember } from "../lib/storage.js";

const dialog = byId("sign-in");
const otherTabs = new BroadcastChannel("maxcast.sign-out");
let token = recall("token");
let answer = null;
let wasDeclined = false;

export const hasToken = () => token !== null;

/** The headers of every request. The first tells the server that this is its page, even behind a proxy. */
export function credentials(secret = token) {
  // A header is a string of bytes, and the server compares them with the token's UTF-8.
  const bytes = secret && String.fromCharCode(...new TextEncoder().encode(secret));
  return { "X-Requested-With": "maxcast", ...(secret && { Authorization: `Bearer ${bytes}` }) };
}

/**
 * Resolves to whether a token was given. Requests that are refused together share one prompt.
 * Once it has been cancelled, it comes again only for a request that `insists`.
 */
export function askForToken(reason, { insists }) {
  if (wasDeclined && !insists) return answer ?? false;
  answer ??= new Promise((resolve) => {
    fill(byId("sign-in-reason"), reason);
    dialog.returnValue = "";
    dialog.showModal();
    dialog.onclose = () => {
      answer = null;
      wasDeclined = dialog.returnValue !== "given";
      byId("token").value = "";
      showButtons();
      resolve(!wasDeclined);
    };
  });
  return answer;
}

function showButtons() {
  byId("sign-out").hidden = !hasToken();
  byId("sign-in-again").hidden = hasToken() || !wasDeclined;
}

/** A token is tried before it is kept, so that a wrong guess does not replace a good one. */
async function signIn(event) {
  event.preventDefault();
  const typed = byId("token").value.trim();
  const reply = await fetch("series?limit=1", { headers: credentials(typed) }).catch(() => null);
  if (!dialog.open) return;
  if (!reply?.ok) {
    const isWrong = reply?.status === 401;
    fill(
      byId("sign-in-reason"),
      isWrong ? "That token is wrong. Try another." : "The server did not answer.",
    );
    byId("token").select();
    return;
  }
  token = typed;
  remember("token", token, { forGood: byId("remember").checked });
  dialog.close("given");
}

function forget() {
  token = null;
  remember("token", null);
  location.reload();
}

showButtons();
otherTabs.addEventListener("message", forget);
byId("sign-in-form").addEventListener("submit", signIn);
byId("sign-in-close").addEventListener("click", () => dialog.close());
byId("sign-in-again").addEventListener("click", () => askForToken("Enter its token.", { insists: true }));
byId("sign-out").addEventListener("click", () => {
  otherTabs.postMessage(null);
  forget();
});
