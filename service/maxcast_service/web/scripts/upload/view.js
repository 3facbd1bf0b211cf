// Drawing the dialog: the table with its roles, what is in doubt, and the series that would be made.

import { adviceIn } from "../lib/advice.js";
import { calendarOf } from "../lib/calendar.js";
import { button, byId, element, fill, menu, say } from "../lib/dom.js";
import { counted, number } from "../lib/numbers.js";
import { span } from "../lib/times.js";
import { fieldsFor, READING, SHAPING } from "./options.js";
import { namesWith, ROLES, rolesIn } from "./roles.js";

const SHOWN_SERIES = 24;

/** `act` has what the controls do: `set` an option, `assign` a role, `follow` a choice, and `pick` series. */
export function draw(upload, act) {
  const { found, refusal, sending, options } = upload;
  const series = (!refusal && !sending && found?.series) || [];
  const question = refusal && adviceIn(refusal);
  const choice = (each) =>
    button(each.label, () => act.follow(each), { dir: "auto", "data-key": each.label });
  const warning = ({ text, choices }) =>
    element(
      "li",
      { class: "notice" },
      element("p", {}, text),
      element("div", { class: "choices" }, ...choices.map(choice)),
    );

  fill(byId("upload-title"), upload.file.name);
  const doubts = series.length && found.warnings.length; // On a phone they are out of sight.
  fill(
    byId("upload-message"),
    messageOf(upload, question, series),
    doubts && element("strong", {}, ` See ${counted(doubts, "warning")} below.`),
  );
  byId("upload").classList.toggle("tall", Boolean(found?.table));
  byId("upload-body").disabled = Boolean(sending);
  byId("upload-body").ariaBusy = upload.isReading;
  byId("upload-body").hidden = !found && !refusal;
  fill(byId("upload-question"), ...(question && !sending ? question.choices.map(choice) : []));
  showTable(upload, act);
  fill(byId("upload-warnings"), ...(refusal ? [] : (found?.warnings ?? []).map(adviceIn).map(warning)));
  showSeries(series, act);
  fill(byId("upload-shape"), ...fieldsFor(SHAPING, options, act.set));
  fill(byId("upload-reading"), ...fieldsFor(READING, options, act.set));

  const go = byId("upload-go");
  fill(
    go,
    sending || refusal
      ? "Try again"
      : series.length > 1
        ? `Forecast all ${number(series.length, 1)}`
        : "Forecast it",
  );
  go.hidden = sending ? !sending.fault : !found && !refusal;
}

function messageOf({ sending, found, options }, question, series) {
  if (sending?.fault)
    return `${sending.fault} The file may have been stored. Trying again will not store it twice.`;
  if (sending) return "Learning…";
  if (question) return question.text;
  if (!found) return "Reading the file…";
  if (series.length > 1)
    return `This file holds ${number(series.length, 1)} series. Take them all, or pick one.`;
  const [{ points, step, first_timestamp: first, last_timestamp: last }] = series;
  const calendar = calendarOf({
    step,
    last_timestamp: last,
    gaps: {},
    settings: { timezone: options.timezone || "UTC" },
  });
  const dates =
    calendar.step && first
      ? `, from ${calendar.name(first)} to ${calendar.name(last)}, in steps of ${span(1, step)}`
      : "";
  return `This is one series of ${counted(points, "point")}${dates}.`;
}

function showTable({ found, roles: chosen }, act) {
  const table = found?.table;
  byId("upload-columns").hidden = !table;
  if (!table) return;
  const roles = chosen ?? rolesIn(table);
  const head = ({ name }) => {
    const role = roles.get(name) ?? "unused";
    // Where time runs across, the times and the values are the table's own.
    const offered = !table.across
      ? Object.keys(ROLES)
      : ["label", "unused"].includes(role)
        ? ["label", "unused"]
        : [role];
    const attributes = {
      value: role,
      "aria-label": `Role of ${name}`,
      onchange: ({ target }) => act.assign(name, target.value),
    };
    return element(
      "th",
      { scope: "col", class: role, "data-key": name },
      element("span", { dir: "auto" }, name),
      menu(
        attributes,
        offered.map((each) => [each, ROLES[each]]),
      ),
    );
  };
  const row = (_, place) =>
    element(
      "tr",
      {},
      ...table.columns.map(({ name, cells }) =>
        element("td", { class: roles.get(name), dir: "auto" }, cells[place]),
      ),
    );
  fill(
    byId("upload-table"),
    element("thead", {}, element("tr", {}, ...table.columns.map(head))),
    element("tbody", {}, ...table.columns[0].cells.map(row)),
  );
  const unused = namesWith(roles, "unused");
  fill(
    byId("upload-unused"),
    `${counted(table.rows, "row")}. `,
    unused.length
      ? element("strong", { dir: "auto" }, `Not used: ${unused.join(", ")}.`)
      : "Every column is used.",
  );
}

/** A button for each series whose name holds every word of the search. */
function showSeries(series, act) {
  const words = byId("upload-search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = series.filter(({ name }) => words.every((word) => name.toLowerCase().includes(word)));
  const more = matches.length - SHOWN_SERIES;
  const choice = ({ name }) => button(name, () => act.pick(name), { dir: "auto", "data-key": name });
  byId("upload-series").hidden = series.length < 2;
  byId("upload-search").hidden = series.length <= SHOWN_SERIES && !words.length;
  fill(byId("upload-choices"), ...matches.slice(0, SHOWN_SERIES).map(choice));
  say(
    byId("upload-more"),
    more > 0 ? `Search to find the other ${number(more, 1)}.` : !matches.length && "None matches.",
  );
}
