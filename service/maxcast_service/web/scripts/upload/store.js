// Looking into a file, and storing it as new series, never as part of one that exists.

import { json, seriesPath } from "../server/api.js";
import { writing } from "../server/writes.js";

export const FOLDER = "files/";
const SAMPLE_ROWS = 4;

export const preview = (file, query) =>
  json("preview", { ...query, rows: SAMPLE_ROWS }, { method: "POST", body: file });

/**
 * Gives a function that stores the file, and resolves to the `ids` made and their `folder`. Called again after an
 * answer was lost, it stores nothing twice. With `each` it stores every series, and with `column` only that one.
 */
export function storing(file, given, { each, column, isNamed }) {
  // Given alone, a zone would only say how to read the times, and the series would not keep it.
  const query = { ...given, events: given.timezone && "[]" };
  const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const sending = { method: "POST", body: file, headers: { "Idempotency-Key": key } };
  let id = null;
  return async () => {
    id ??= await freeId(file.name, isNamed ? `/${column}` : "");
    const path = each ? "observe" : seriesPath(id, "observe");
    const answer = await writing(() =>
      json(path, { ...query, ...(each ? { prefix: `${id}/` } : { column }) }, sending),
    );
    return { ids: (answer.series ?? [answer]).map((series) => series.id), folder: each && `${id}/` };
  };
}

async function freeId(fileName, ending) {
  const stem = fileName.replace(/(\.[a-z]{2,6})?(\.gz)?$/i, "").replace(/[\p{C}\p{Z}]+/gu, " ");
  const name = FOLDER + ([...stem].slice(0, 80).join("").trim() || "file");
  for (let copy = 1; ; copy++) {
    const id = (copy === 1 ? name : `${name} (${copy})`) + ending;
    const [itself, within] = await Promise.all([firstWith(id), firstWith(`${id}/`)]);
    if (itself !== id && !within) return id;
  }
}

async function firstWith(prefix) {
  return (await json("series", { prefix, limit: 1 })).series[0]?.id;
}
