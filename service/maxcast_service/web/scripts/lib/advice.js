// The server's warnings and refusals name the parameters that would resolve them. The page offers those as buttons.
// tests/web/test_web_advice.py checks each against the server's own words.

const COMBINED = { sum: "Add them up", mean: "Average them", last: "Keep the last" };
const STEPS = { "1d": "a day", "1w": "a week", "1mo": "a month", "1q": "a quarter", "1y": "a year" };
const LABELS = {
  dayfirst: (value) => (value === "true" ? "Day first: 03/04 is 3 April" : "Month first: 03/04 is 4 March"),
  decimal: (value) => (value === "point" ? "Decimal point: 1,234.5" : "Decimal comma: 1.234,5"),
  percent: (value) => (value === "shown" ? "5% is 5" : "5% is 0.05"),
  delimiter: (value) => (value === "none" ? "One column" : "Commas part the columns"),
  encoding: (value) => `Read it as ${value === "cp1252" ? "Western European (cp1252)" : value}`,
  aggregate: (value) => COMBINED[value] ?? `Take their ${value}`,
  fill: (value) => (value === "zero" ? "Nothing happened then: count 0" : "They went unrecorded"),
  step: (value) => `Use a step of ${STEPS[value] ?? value}`,
  holidays: (value) => `Use the holidays of ${value}`,
  timezone: (value) => `The times are in ${value}`,
  time_column: (value) => (value === "none" ? "It has no times" : `The times are in “${value}”`),
  value: (value) => `Forecast “${value}”`,
  by: (value) => (value === "none" ? "Make one series" : `A series for each “${value}”`),
  missing: (value) => (value === "none" ? "It is a real value" : `“${value}” means no value`),
  where: (value) => (value === "none" ? "Read every row" : "Leave those rows out"),
};
const OPTION = `(?:${Object.keys(LABELS).join("|")})`;
// A value may be a cell or a column's name, such as "closed for the day", so only the server's own phrases end it.
const ENDS = [
  `[,;]? or ${OPTION}=`,
  " to (?:add (?:them|up)|keep them|leave (?:them|those|such|the dates)|combine such|forecast these|choose\\.$)",
  " if (?:that is meant|it does|not\\.$|they (?:are|go|went)|nothing (?:ha|happ)|5 is meant)",
  " for 0\\.05| or whichever| and a step such as|, with your region",
  "\\.$",
].join("|");
const HINT = new RegExp(` (${OPTION})=(.+?)(?=${ENDS})`, "g");
const ADVICE = /(?:[;,] (?:or )?(?:if its? [^,]*, )?pass|\. (?:Pass|Set))(?= .*\w=)/;
const QUOTED = /(?<!\w)(['"])(?:(?!\1)[^\\…]|\\.)*(?:\1|…)/g;
const EVENT = / If so, add (\{"from".*?\}) to events\.( If the series has ended.*)?$/;
const LISTS = [
  [/^The workbook has the sheets (.*); pick one/, "sheet", "Which sheet holds the series?"],
  [/^The archive has the files (.*); pick one/, "member", "Which file holds the series?"],
];
const REWORDED = [
  [/^Row .* tells this row from row \d+, which has the same time.*/, "Several rows have the same time."],
  [/^The series is checked by itself here.*/, "These past forecasts leave out what the series may borrow."],
  [/^fill=zero would add/, "Counting each empty step as 0 would add"],
  [
    /^horizon (.*) is not a duration.*/,
    "The horizon $1 is not clear. Write it like 12, 30 days or 2026-06-30.",
  ],
  [/^horizon /, "The horizon "],
  [/set (?:above|below) just (over|under) that\.$/, "choose a threshold just $1 that."],
  [/; leave it out of inputs\./, "; give the column another role."],
  [/; add a column of numbers\./, "; give a column of numbers the role Value."],
  [/; send (?:a table, JSON or a number|CSV, JSON, a workbook or Parquet)\.$/, ". Choose another file."],
  [/^Series .*?: (?=The event from )/, ""],
  [
    /^The event .*: (?:from|to) is (.*), which is not a timestamp.*/,
    "$1 is not a date. Write it like 2026-03-01 or 2026-03-01 10:05.",
  ],
  [/ \(events\[\d+\]\)/, ""],
  [/(?<!['"(])(\d{4}-\d\d-\d\d)T(\d\d:\d\d)(?::00)?Z/g, "$1 $2 UTC"],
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
  if (message.startsWith("The file holds several tables")) {
    const tables = [...message.matchAll(/table=(\d+) for (.*?)(?=, or table=|\.$|\. The text is not)/g)];
    const choices = tables.map(([, value, head]) => ({ label: head.slice(1, -1), option: "table", value }));
    return { text: "The file holds several tables. Which has the series?", choices };
  }
  // A doubt about the encoding is added to any other refusal.
  const parts = message.split(/ (?=The text is not UTF-8;)/).map(EVENT.test(message) ? eventsIn : hintsIn);
  const reworded = ({ text }) =>
    REWORDED.reduce((rest, [pattern, words]) => rest.replace(pattern, words), text);
  return { text: parts.map(reworded).join(" "), choices: parts.flatMap(({ choices }) => choices) };
}

function eventsIn(message) {
  const [advice, event, mayHaveEnded] = EVENT.exec(message);
  const choice = (label, value) => ({ label, option: "events", value });
  const closure = { from: JSON.parse(event).from, kind: "closed" };
  return {
    text: message.slice(0, -advice.length),
    choices: [
      choice("Ignore those days", JSON.parse(event)),
      ...(mayHaveEnded ? [choice("It has ended for good", closure)] : []),
    ],
  };
}

/** The advice ends the message. What is quoted before it is the user's text, and never advice. */
function hintsIn(whole) {
  const message = whole.replace(/ It is all one line: .*/, "");
  const start = message.replace(QUOTED, (quoted) => "_".repeat(quoted.length)).search(ADVICE);
  if (start < 0) return { text: message, choices: [] };
  const hints = [...message.slice(start).matchAll(HINT)];
  return {
    text: `${message.slice(0, start)}.`,
    choices: hints.map(([, option, value]) => ({ label: LABELS[option](value), option, value })),
  };
}
