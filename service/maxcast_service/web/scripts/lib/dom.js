// Building elements. Children that are strings become text, so no id or label is ever read as markup.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter(Boolean));
  return node;
}

export function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function shape(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Replace the children, unless they would be the same: that would drop the reader's selection. */
export function fill(parent, ...children) {
  const next = filled(parent.cloneNode(), {}, children);
  if (!next.isEqualNode(parent)) parent.replaceChildren(...next.childNodes);
}

/** Show a message, or hide its place when there is none. */
export function say(node, message) {
  fill(node, message);
  node.hidden = !message;
}

export const remark = (text) => element("p", { class: "muted" }, text);

export function figure(text, caption, tone = "") {
  return element(
    "div",
    {},
    element("div", { class: `figure ${tone} ${text.length > 12 ? "long" : ""}` }, text),
    element("small", {}, caption),
  );
}

/** An address may hold a choice that the menu does not offer. */
export function choose(control, value, text = value) {
  control.value = value;
  if (control.value !== value) control.add(new Option(text, value, false, true));
}
