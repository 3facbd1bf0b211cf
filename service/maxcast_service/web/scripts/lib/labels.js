// Collectors' ids are written as in Prometheus: up{job="web"}. An unusual name is in quotes.

const STRING = /"(?:[^"\\]|\\.)*"/.source;
const NAME = `[^{}",=\\\\ ]+|${STRING}`;
const LABEL = new RegExp(`(${NAME})=(${STRING})`, "g");
const LABELLED = new RegExp(`^(${NAME})\\{((?:${LABEL.source},?)+)\\}$`);

const quoted = (text) => `"${text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`;
const unquoted = (text) =>
  text.startsWith('"')
    ? text.slice(1, -1).replace(/\\(["\\n])/g, (_, code) => (code === "n" ? "\n" : code))
    : text;

/** Any other id is a name without labels. */
export function nameAndLabels(id) {
  const [, name, labels = ""] = LABELLED.exec(id) ?? [];
  return { name: name ? unquoted(name) : id, labels: labelsIn(labels) };
}

export const labelsIn = (text) =>
  [...text.matchAll(LABEL)].map(([, label, value]) => [unquoted(label), unquoted(value)]);

/** What selects the series that have all of these labels. */
export function selector(labels) {
  const term = ([label, value]) => `${/^[\w.]+$/.test(label) ? label : quoted(label)}=${quoted(value)}`;
  return labels.length ? `{${labels.map(term).join()}}` : "";
}
