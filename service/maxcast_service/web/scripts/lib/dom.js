// Building elements. Children that are strings become text, so no id or label is ever read as markup.

import { patch, setHandlers } from "./patch.js";

export const byId = (id) => document.getElementById(id);

/** An attribute that is a function handles an event, and one that is null or undefined is left out. */
function filled(node, attributes, children) {
  const entries = Object.entries(attributes).filter(([, value]) => value !== null && value !== undefined);
  const isHandler = ([, value]) => typeof value === "function";
  for (const [name, value] of entries.filter((entry) => !isHandler(entry))) node.setAttribute(name, value);
  setHandlers(node, Object.fromEntries(entries.filter(isHandler)));
  node.append(...children.filter(Boolean));
  if (node.tagName === "SELECT" && node.hasAttribute("value")) node.value = attributes.value;
  return node;
}

export function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function shape(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Make the children like these. Those that stay keep the focus, the selection and a click under way. */
export function fill(parent, ...children) {
  const focused = parent.contains(document.activeElement) && document.activeElement;
  patch(parent, filled(document.createDocumentFragment(), {}, children));
  if (!focused || focused === document.activeElement) return;
  if (!focused.isConnected) parent.tabIndex = -1; // So that Tab goes on from here, and not from the top.
  (focused.isConnected ? focused : parent).focus({ preventScroll: true });
}

/** Show a message, or hide its place when there is none. */
export function say(node, ...message) {
  fill(node, ...message);
  node.hidden = !message.some(Boolean);
}

export const remark = (text) => element("p", { class: "muted" }, text);

export const button = (text, onclick, attributes = {}) =>
  element("button", { type: "button", onclick, ...attributes }, text);

/** `choices` are [value, text]. A value that is not among them is added. */
export function menu(attributes, choices) {
  const { value } = attributes;
  const all = choices.some(([each]) => each === value) ? choices : [...choices, [value, value]];
  return element(
    "select",
    attributes,
    ...all.map(([each, text]) => element("option", { value: each }, text)),
  );
}

/** The parts of a table. The first cell of each row heads it. */
export function tableOf(headings, rows, attributesOf = () => ({})) {
  const row = ([first, ...others], place) =>
    element(
      "tr",
      attributesOf(place),
      element("th", { scope: "row", dir: "auto" }, first),
      ...others.map((cell) => element("td", {}, cell)),
    );
  return [
    element("thead", {}, element("tr", {}, ...headings.map((text) => element("th", { scope: "col" }, text)))),
    element("tbody", {}, ...rows.map(row)),
  ];
}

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
