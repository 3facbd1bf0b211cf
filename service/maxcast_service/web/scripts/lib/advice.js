// The server's warnings and refusals name the parameters that would resolve them. The page offers those as buttons.

const COMBINED = { sum: "Add them up", mean: "Average them", last: "Keep the last" };
const LABELS = {
  dayfirst: (value) => (value === "true" ? "Day first: 03/04 is 3 April" : "Month first: 03/04 is 4 March"),
  decimal: (value) => (value === "point" ? "1.5 is one and a half" : "1,5 is one and a half"),
  percent: (value) => (value === "shown" ? "5% is 5" : "5% is 0.05"),
  delimiter: (value) => (value === "none" ? "One column" : "Commas part the columns"),
  encoding: (value) => `Read it as ${value === "cp1252" ? "Western European (cp1252)" : value}`,
  aggregate: (value) => COMBINED[value] ?? `Take their ${value}`,
  fill: (value) => (value === "zero" ? "Nothing happened then: count 0" : "They went unrecorded"),
  step: (value) => `Use a step of ${value.replace(/^1d$/, "a day")}`,
  holidays: (value) => `Use the holidays of ${value}`,
  timezone: (value) => `The times are in ${value}`,
  time_column: (value) => (value === "none" ? "It has no times" : `The times are in “${value}”`),
  value: (value) => `Forecast “${value}”`,
  by: (value) => (value === "none" ? "Make one series" : `A series for each “${value}”`),
  missing: (value) => (value === "none" ? "It is a real value" : `“${value}” means no value`),
  where: (value) => (value === "none" ? "Read every row" : "Leave those rows out"),
};
const ENDS = String.raw`(?= (?:to|if|or|for|and|whichever) |[,;] |\.(?: |$)|$)`;
const HINT = new RegExp(String.raw`(?<![\w'"])(${Object.keys(LABELS).join("|")})=(.+?)${ENDS}`, "g");
const ADVICE = /(?:[;,] (?:or )?(?:if its? [^,]*, )?pass |\. (?:Pass|Set) ).*?\w=.*?(?:\.(?= [A-Z])|\.?$)/g;
const LISTS = [
  [/^The workbook has the sheets (.*); pick one/, "sheet", "Which sheet holds the series?"],
  [/^The archive has the files (.*); pick one/, "member", "Which file holds the series?"],
];
const REWORDED = [
  [/^Row .* tells this row from row \d+, which has the same time.*/, "Several rows have the same time."],
  [/ If so, add \{.*/, ""],
  [/^The series is checked by itself here.*/, "These past forecasts leave out what the series may borrow."],
  [/; leave it out of inputs\./, "; give the column another role."],
  [/; add a column of numbers\./, "; give a column of numbers the role Value."],
  [/ \(events\[\d+\]\)/, ""],
  [/ It is all one line: .*/, ""],
  [/ (?:Pass|Set) the zone of the times.*/, ""],
  [/(\d{4}-\d\d-\d\d)T(\d\d:\d\d)(?::00)?Z/g, "$1 $2 UTC"],
];

/** The names in a message that are whole and need no unescaping. Any other can be typed. */
function namesIn(list) {
  const quoted = [...list.matchAll(/'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"/g)];
  return quoted.map(([, single, double]) => single ?? double).filter((name) => !/[\\…]/.test(name));
}

/** A message as `text` and `choices`. Each choice has a `label`, and an `option` with its `value`. */
export function adviceIn(message) {
  for (const [pattern, option, text] of LISTS) {
    const [, list] = pattern.exec(message) ?? [];
    if (list) return { text, choices: namesIn(list).map((value) => ({ label: value, option, value })) };
  }
  const tables = [...message.matchAll(/table=(\d+) for (.*?)(?=, or table=|\.$)/g)];
  if (tables.length) {
    const choices = tables.map(([, value, head]) => ({ label: head.slice(1, -1), option: "table", value }));
    return { text: "The file holds several tables. Which has the series?", choices };
  }
  const [, event] = /add (\{"from".*?\}) to events/.exec(message) ?? [];
  const choices = [
    ...[...message.matchAll(HINT)].map(([, option, value]) => ({
      label: LABELS[option](value),
      option,
      value,
    })),
    ...(event ? [{ label: "Ignore those days", option: "events", value: event }] : []),
  ];
  const text = REWORDED.reduce((rest, [pattern, words]) => rest.replace(pattern, words), message);
  return { text: text.replace(ADVICE, "."), choices };
}
