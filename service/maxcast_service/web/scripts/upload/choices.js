// The server's refusal of a file names the options that would resolve it. These become buttons.

const LABELS = {
  "dayfirst=true": "Day first: 03/04 is 3 April",
  "dayfirst=false": "Month first: 03/04 is 4 March",
  "decimal=point": "1.5 is one and a half",
  "decimal=comma": "1,5 is one and a half",
  "delimiter=none": "One column",
  "delimiter=comma": "Commas part the columns",
  "time_column=none": "It has no times",
  "encoding=cp1252": "Western European (cp1252)",
  "aggregate=sum": "Add them up",
  "aggregate=mean": "Average them",
};
const LISTS = [
  [/^The workbook has the sheets (.*); pick one/, "sheet", "Which sheet holds the series?"],
  [/^The archive has the files (.*); pick one/, "member", "Which file holds the series?"],
];

/** The names in a message that are whole and need no unescaping. Any other can be typed. */
function namesIn(list) {
  const quoted = [...list.matchAll(/'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"/g)].map(
    ([, single, double]) => single ?? double,
  );
  return quoted.filter((name) => !/[\\…]/.test(name));
}

/** What to ask, and the choices. Each has a label, and an `option` with its `value`. */
export function questionFrom(refusal) {
  for (const [pattern, option, text] of LISTS) {
    const [, list] = pattern.exec(refusal) ?? [];
    if (list) return { text, choices: namesIn(list).map((value) => ({ label: value, option, value })) };
  }
  const tables = [...refusal.matchAll(/table=(\d+) for (.*?)(?=, or table=|\.$)/g)];
  const [, marker] = /pass missing=(.*)\.$/.exec(refusal) ?? [];
  const choices = [
    ...tables.map(([, value, header]) => ({ label: header.slice(1, -1), option: "table", value })),
    ...(marker ? [{ label: "It means no value", option: "missing", value: marker }] : []),
    ...Object.entries(LABELS)
      .filter(([setting]) => refusal.includes(setting))
      .map(([setting, label]) => ({ label, option: setting.split("=")[0], value: setting.split("=")[1] })),
  ];
  const text = choices.length ? refusal.replace(/[;,] (or )?(if it .*)?pass \w+=.*$/, ".") : refusal;
  return { text, choices };
}
