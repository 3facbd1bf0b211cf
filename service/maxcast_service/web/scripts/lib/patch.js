// Changing what is on the page into what is wanted, and touching nothing else.
//
// A wanted node takes over the present one with its `data-key`, or else the next of its kind without a key.

const handlers = new WeakMap();

export function setHandlers(node, wanted) {
  for (const name of Object.keys(handlers.get(node) ?? {})) node[name] = null;
  handlers.set(node, wanted);
  Object.assign(node, wanted);
}

const kindOf = (node) => `${node.nodeName} ${node.dataset?.key ?? node.id ?? ""}`;

/** Gives `parent` the children of `model`, which is used up. */
export function patch(parent, model) {
  const present = Map.groupBy(parent.childNodes, kindOf);
  const children = [...model.childNodes].map((wanted) => {
    const node = present.get(kindOf(wanted))?.shift();
    if (node) update(node, wanted);
    return node ?? wanted;
  });
  for (const node of [...present.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of children) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function update(node, wanted) {
  if (node.nodeType === Node.TEXT_NODE) {
    if (node.data !== wanted.data) node.data = wanted.data;
    return;
  }
  const value = wanted.getAttribute("value");
  // A field follows only a change of its value, so that a refresh does not undo what is being typed.
  const isToFollow = node.tagName === "SELECT" || (node.tagName === "INPUT" && value !== node.defaultValue);
  for (const name of node.getAttributeNames()) if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value: text } of wanted.attributes) {
    if (node.getAttribute(name) === text) continue;
    if (name === "style")
      node.style.cssText = text; // The security policy forbids the attribute.
    else node.setAttribute(name, text);
  }
  setHandlers(node, handlers.get(wanted) ?? {});
  patch(node, wanted);
  if (isToFollow && value !== null && node.value !== value) node.value = value;
}
