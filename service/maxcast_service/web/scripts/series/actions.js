// Downloading the forecast, and deleting the series.

import { byId, element } from "../lib/dom.js";
import { request } from "../server/api.js";
import { deleteSeries } from "../server/writes.js";
import { open } from "../shell/address.js";
import { reporting } from "../shell/toast.js";
import { forecastRequest } from "./forecast.js";
import { editSettings } from "./settings.js";

/** `shown()` gives the view of the series or total. */
export function startActions(shown) {
  const onClick = (id, action) =>
    byId(id).addEventListener("click", () => {
      const view = shown();
      reporting(() => action(view));
    });
  onClick("download", download);
  onClick("edit-settings", ({ series }) => editSettings(series));
  onClick("delete", async ({ series }) => {
    if (!confirm(`Delete “${series}” and all its points? This cannot be undone.`)) return;
    await deleteSeries([series]);
    open({});
  });
}

// Fetched rather than linked, because a link cannot carry the token.
async function download(view) {
  const csv = await (await request(...forecastRequest(view, { format: "csv" }))).text();
  // The server writes UTC, in which a month in Berlin begins on the last day of the month before.
  const local = csv.replace(/^(\d+),([^,]+),/gm, (_, ahead, at) => `${ahead},${view.calendar.written(at)},`);
  const href = URL.createObjectURL(new Blob([local], { type: "text/csv" }));
  const name = (view.series || `${view.total} total`).replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 60);
  const file = `${name.replace(/^-|-$/g, "") || "series"}-${view.inputs ? "what-if" : "forecast"}.csv`;
  element("a", { href, download: file }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
