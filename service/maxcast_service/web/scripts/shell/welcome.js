// What a server with no series shows: how to send the first point.

import { byId, fill } from "../lib/dom.js";
import { hasToken } from "../server/token.js";

const server = new URL(".", location.href).href.replace(/\/$/, "");

export function showWelcome(isShown) {
  byId("welcome").hidden = !isShown;
  document.body.toggleAttribute("data-empty", isShown);
  if (!isShown) return;
  const ifToken = (text) => (hasToken() ? text : "");
  fill(
    byId("first-point"),
    `curl ${ifToken('-H "Authorization: Bearer $MAXCAST_TOKEN" ')}-d 41.5 ${server}/series/cpu/observe`,
  );
  fill(
    byId("prometheus-snippet"),
    `remote_write:\n  - url: ${server}/api/v1/write`,
    ifToken("\n    authorization:\n      credentials_file: maxcast-token"),
  );
  fill(
    byId("telegraf-snippet"),
    `[[outputs.influxdb_v2]]\n  urls = ["${server}"]`,
    ifToken('\n  token = "${MAXCAST_TOKEN}"'),
  );
}

for (const button of document.querySelectorAll("[data-copies]")) {
  button.addEventListener("click", async () => {
    const snippet = byId(button.dataset.copies);
    getSelection().selectAllChildren(snippet);
    try {
      await navigator.clipboard.writeText(snippet.textContent);
      button.textContent = "Copied";
    } catch {
      button.textContent = "Selected"; // There is no clipboard over plain HTTP, except on localhost.
    }
  });
}
