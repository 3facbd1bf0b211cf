// The token is kept for this tab, or for this browser if its owner asks. It never goes in an address.

import { byId, fill } from "../lib/dom.js";
import { recall, remember } from "../lib/storage.js";

const dialog = byId("sign-in");
let token = recall("token");
let answer = null;

export const hasToken = () => token !== null;

export function credentials() {
  // A header is a string of bytes, and the server compares them with the token's UTF-8.
  return token ? { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}` } : {};
}

/** Resolves to whether a token was given. Requests that are refused together share one prompt. */
export function askForToken(reason) {
  answer ??= new Promise((resolve) => {
    fill(byId("sign-in-reason"), reason);
    dialog.returnValue = "";
    dialog.showModal();
    dialog.onclose = () => {
      answer = null;
      resolve(dialog.returnValue === "given");
    };
  });
  return answer;
}

byId("sign-in-form").addEventListener("submit", (event) => {
  event.preventDefault();
  token = byId("token").value.trim();
  remember("token", token, { forGood: byId("remember").checked });
  byId("token").value = "";
  byId("sign-out").hidden = false;
  dialog.close("given");
});

byId("sign-out").hidden = !hasToken();
byId("sign-out").addEventListener("click", () => {
  remember("token", null);
  location.reload();
});
