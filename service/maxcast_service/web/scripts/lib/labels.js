// Collectors' ids are written as in Prometheus: up{job="web"}.

const LABEL = /([^{}",=\\ ]+)="((?:[^"\\]|\\.)*)"/g;
const LABELLED = new RegExp(`^([^{}",=\\\\ ]+)\\{((?:${LABEL.source},?)+)\\}$`);

/** Any other id is a name without labels. */
export function nameAndLabels(id) {
  const [, name = id, labels = ""] = LABELLED.exec(id) ?? [];
  return { name, labels: labelsIn(labels) };
}

export const labelsIn = (text) =>
  [...text.matchAll(LABEL)].map(([, label, value]) => [label, value.replace(/\\(["\\])/g, "$1")]);
