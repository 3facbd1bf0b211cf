// Downloading the forecast, and deleting the series.

import { byId, element, say } from "../lib/dom.js";
import { Failure, request, seriesPath } from "../server/api.js";
import { openSeries } from "../shell/address.js";

export function startActions({ query, onDeleted }) {
  onClick("download", () => download(query()));
  onClick("delete", async () => {
    const { series } = query();
    if (!confirm(`Delete “${series}” and all its points? This cannot be undone.`)) return;
    await request(seriesPath(series), {}, { method: "DELETE" });
    openSeries("");
    onDeleted();
  });
}

function onClick(id, action) {
  byId(id).addEventListener("click", async () => {
    say(byId("action-fault"), "");
    try {
      await action();
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      say(byId("action-fault"), error.message);
    }
  });
}

// Fetched rather than linked, because a link cannot carry the token.
async function download({ series, horizon, level, model }) {
  const reply = await request(seriesPath(series, "forecast"), { horizon, level, model, format: "csv" });
  const href = URL.createObjectURL(await reply.blob());
  const name =
    series
      .replace(/[^\p{L}\p{N}]+/gu, "-")
      .slice(0, 60)
      .replace(/^-|-$/g, "") || "series";
  element("a", { href, download: `${name}-forecast.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
