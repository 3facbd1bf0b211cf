// Adding and removing events, each with a way back.

import { calendarOf } from "../lib/calendar.js";
import { number } from "../lib/numbers.js";
import { DAY, lengthOf, secondsOf } from "../lib/times.js";
import { Failure } from "../server/api.js";
import { addEvent, removeEvent } from "../server/writes.js";
import { reporting, tell } from "../shell/toast.js";

const JITTER = 0.25; // steps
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
export function ignore(ids, { start, end }, summary) {
  const last = end ?? new Date().toISOString();
  const length = summary?.step ? lengthOf(summary.step) : 0;
  // Its times are those of steps, and a scrape's points come a little before or after them.
  const moved = (time, steps) => new Date(1000 * (secondsOf(time) + steps * length)).toISOString();
  const stretch =
    length >= DAY
      ? calendarOf(summary).stretch(start, last)
      : { from: moved(start, -JITTER), to: moved(last, JITTER) };
  return reporting(() => add(ids, { ...stretch, kind: "ignore" }));
}
