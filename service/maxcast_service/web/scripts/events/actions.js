// Adding and removing events, each with a way back.

import { number } from "../lib/numbers.js";
import { Failure } from "../server/api.js";
import { addEvent, removeEvent } from "../server/writes.js";
import { reporting, tell } from "../shell/toast.js";

const KINDS = { ignore: "Ignored", closed: "Closed" };

export const titleOf = ({ kind, name }) => [KINDS[kind], name].filter(Boolean).join(": ");

export async function add(ids, event) {
  const reached = await addEvent(ids, event);
  if (!reached.length) throw new Failure(404, "The series has been deleted, so nothing was changed.");
  const where = reached.length > 1 ? ` to ${number(reached.length, 1)} series` : "";
  tell(`Added “${titleOf(event)}”${where}.`, { Undo: () => removeEvent(reached, event) });
}

export const remove = (id, event) =>
  reporting(async () => {
    await removeEvent([id], event);
    tell(`Removed “${titleOf(event)}”.`, { Undo: () => addEvent([id], event) });
  });

/** An anomaly or an incident. A silence that lasts has no end, and is ignored up to now. */
export const ignore = (ids, { start, end }) =>
  reporting(() => add(ids, { from: start, to: end ?? new Date().toISOString(), kind: "ignore" }));
