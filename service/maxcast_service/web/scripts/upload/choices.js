// The server's refusal of a file names the options that would settle it. These become buttons.

const LABELS = {
  "dayfirst=true": "Day first: 03/04 is 3 April",
  "dayfirst=false": "Month first: 03/04 is 4 March",
  "decimal=point": "1.5 is one and a half",
  "decimal=comma": "1,5 is one and a half",
  "delimiter=none": "One column",
  "delimiter=comma": "Commas part the columns",
  "delimiter=semicolon": "Semicolons part the columns",
  "delimiter=tab": "Tabs part the columns",
  "time_column=none": "It has no times",
  "encoding=cp1252": "Western European (cp1252)",
};

/** The names in a message that are whole and need no unescaping. Any other can be typed. */
function namesIn(list) {
  const quoted = [...list.matchAll(/'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"/g)].map(
    ([, single, double]) => single ?? double,
  );
  return quoted.filter((name) => !/[\\…]/.test(name));
}

/** What to ask, and the choices. Each has a label, and either an `option` with its `value`, or `each`. */
export function questionFrom(refusal) {
  const named = (option, list) => namesIn(list).map((name) => ({ label: name, option, value: name }));
  const [, count, columns] = /^There are (\d+) series here \((.*)\); pick one/.exec(refusal) ?? [];
  if (count) {
    const choices = [{ label: `All ${count}`, each: true }, ...named("column", columns)];
    return { text: `This file holds ${count} series. Which do you want?`, choices };
  }
  const [, sheets] = /^The workbook has the sheets (.*); pick one/.exec(refusal) ?? [];
  if (sheets) return { text: "Which sheet holds the series?", choices: named("sheet", sheets) };

  const choices = Object.entries(LABELS)
    .filter(([setting]) => refusal.includes(setting))
    .map(([setting, label]) => ({ label, option: setting.split("=")[0], value: setting.split("=")[1] }));
  return { text: choices.length ? refusal.replace(/[;,] (or )?pass \w+=.*$/, ".") : refusal, choices };
}
