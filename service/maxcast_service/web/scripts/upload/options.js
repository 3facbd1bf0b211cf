// The dialog's fields. Each is named after the server's option, and has a title and its choices or an example.

import { element, menu } from "../lib/dom.js";

const same = (...values) => Object.fromEntries(values.map((value) => [value, value]));

export const SHAPING = {
  step: [
    "Step",
    { "": "as found", "1m": "minute", "1h": "hour", "1d": "day", business_day: "business day" },
    { "1w": "week", "1mo": "month", "1q": "quarter", "1y": "year" },
  ],
  aggregate: ["Combine rows by", { "": "not set", ...same("sum", "mean", "last", "min", "max") }],
  fill: ["An empty step is", { "": "not set", ...same("missing", "zero") }],
  holidays: ["Holidays of", "DE, or US-CA"],
  timezone: ["Time zone", "UTC"],
};

export const READING = {
  dayfirst: ["03/04 is", { "": "as found", true: "3 April", false: "4 March" }],
  decimal: ["Decimal mark", { "": "as found", ...same("point", "comma") }],
  percent: ["5% is", { "": "not set", shown: "5", fraction: "0.05" }],
  missing: ["No value is written", "-999; n.d."],
  where: ["Only rows with", "status=ok"],
  delimiter: ["Delimiter", "tab, comma, none…"],
  encoding: ["Encoding", "cp1252"],
  sheet: ["Sheet", ""],
  table: ["Table", "1"],
  member: ["File in the zip", ""],
};

/** These hold several values, parted by semicolons. */
export const LISTS = ["missing", "where"];

/** After a change of these, the file may have other columns. */
export const OF_LAYOUT = ["delimiter", "encoding", "sheet", "table", "member"];

export function fieldsFor(fields, options, set) {
  return Object.entries(fields).map(([name, [title, ...choices]]) => {
    const attributes = {
      name,
      value: options[name] ?? "",
      onchange: ({ target }) => set(name, target.value.trim()),
    };
    const control =
      typeof choices[0] === "string"
        ? element("input", { ...attributes, placeholder: choices[0], autocomplete: "off" })
        : menu(
            attributes,
            choices.flatMap(Object.entries).sort(([a], [b]) => Number(b === "") - Number(a === "")),
          );
    return element("label", {}, title, control);
  });
}
