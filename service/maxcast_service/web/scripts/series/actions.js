// Downloading the forecast, and deleting the series.

import { byId, element } from "../lib/dom.js";
import { number } from "../lib/numbers.js";
import { json, request } from "../server/api.js";
import { deleteSeries } from "../server/writes.js";
import { open } from "../shell/address.js";
import { reporting } from "../shell/toast.js";
import { forecastRequest } from "./forecast.js";
import { editSettings } from "./settings.js";

/** `shown()` gives the view of the series or total. */
export function startActions(shown) {
  const onClick = (id, action) =>
    byId(id).addEventListener("click", async () => {
      if (byId(id).ariaDisabled) return;
      const view = shown();
      byId(id).ariaDisabled = "true"; // A large total takes seconds.
      await reporting(() => action(view)).finally(() => (byId(id).ariaDisabled = null));
    });
  onClick("download", download);
  onClick("edit-settings", ({ series }) => editSettings(series));
  onClick("delete", remove);
}

/** A series, or all those of a table's folder. */
async function remove({ series, total }) {
  const query = { prefix: total, match: "*", dry_run: true };
  const ids = total ? (await json("series", query, { method: "DELETE" })).series : [series];
  const what = total
    ? `the ${number(ids.length, 1)} series in “${total}” and all their`
    : `“${series}” and all its`;
  if (!confirm(`Delete ${what} points? This cannot be undone.`)) return;
  await deleteSeries(ids);
  open({});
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
