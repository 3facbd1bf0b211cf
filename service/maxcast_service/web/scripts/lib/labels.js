// Collectors' ids are written as in Prometheus: up{job="web"}. An unusual name is in quotes.

const STRING = /"(?:[^"\\]|\\.)*"/.source;
const NAME = `[^{}",=\\\\ ]+|${STRING}`;
const LABEL = new RegExp(`(${NAME})=(${STRING})`, "g");
const LABELLED = new RegExp(`^(${NAME})\\{((?:${LABEL.source},?)+)\\}$`);
const TERM = new RegExp(`\\s*([^{}",=!~\\s]+|${STRING})\\s*(=~|!~|!=|=)\\s*(${STRING})\\s*(?:,|$)`, "gy");
const RELATIONS = { "=": "=", "!=": " ≠ ", "=~": " like ", "!~": " unlike " };

export const METRIC = "__name__";

const quoted = (text) => `"${text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`;
const unquoted = (text) =>
  text.startsWith('"')
    ? text.slice(1, -1).replace(/\\(["\\n])/g, (_, code) => (code === "n" ? "\n" : code))
    : text;

/** Any other id is a name without labels. */
export function nameAndLabels(id) {
  const [, name, labels = ""] = LABELLED.exec(id) ?? [];
  const pairs = [...labels.matchAll(LABEL)].map(([, label, value]) => [unquoted(label), unquoted(value)]);
  return { name: name ? unquoted(name) : id, labels: pairs };
}

/** A `match` as its `glob` and its `terms`. What is not understood here stays whole, as the glob. */
export function parseMatch(match) {
  const [, glob, inside] = /^([^{]*)\{(.*)\}$/s.exec(match.trim()) ?? [];
  const found = [...(inside ?? "").matchAll(TERM)];
  if (!inside || found.map(([text]) => text).join("") !== inside) return { glob: match, terms: [] };
  const terms = found.map(([, label, operator, value]) => ({
    label: unquoted(label),
    operator,
    value: unquoted(value),
  }));
  return { glob: glob.trim(), terms };
}

export const equals = (label, value) => ({ label, operator: "=", value });

export function matchOf({ glob = "", terms }) {
  const written = ({ label, operator, value }) =>
    `${/^[\w.]+$/.test(label) ? label : quoted(label)}${operator}${quoted(value)}`;
  return glob + (terms.length ? `{${terms.map(written).join()}}` : "");
}

export function matchInWords(match) {
  const { glob, terms } = parseMatch(match);
  const inWords = ({ label, operator, value }) =>
    label === METRIC && operator === "="
      ? value
      : `${label === METRIC ? "metric" : label}${RELATIONS[operator]}${value}`;
  return [glob, ...terms.map(inWords)].filter(Boolean).join(", ");
}
