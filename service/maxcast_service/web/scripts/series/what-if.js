// Other inputs than the planned ones. The address holds them as they were typed.

import { byId, element, fill, menu } from "../lib/dom.js";
import { currentView, go } from "../shell/address.js";

/** An empty label would leave the plan in place, but one that the series has never seen has no effect. */
export const NO_LABEL = "(none)";
const FLAGS = new Map(Object.entries({ yes: 1, true: 1, on: 1, no: 0, false: 0, off: 0 }));

/** As the server takes them, or null if there are none. */
export function inputsOf(whatIf, { inputs }) {
  const given = Object.entries(whatIf).filter(([name, text]) => Object.hasOwn(inputs, name) && text.trim());
  const pairs = given.map(([name, text]) => [name, inputs[name].labels.length ? text : valuesIn(text)]);
  return pairs.length ? Object.fromEntries(pairs) : null;
}

/** The options that make a request ask what if, where there are such inputs. */
export const supposing = (inputs) => inputs && { method: "POST", body: JSON.stringify({ inputs }) };

/** One value holds for every step. What is no number goes as it is, for the server to name. */
function valuesIn(text) {
  const cells = text.trim().split(/[\s;]+|,\s+/);
  const values = cells.map(
    (cell) => FLAGS.get(cell.toLowerCase()) ?? (Number.isFinite(+cell) ? +cell : cell),
  );
  return values.length > 1 ? values : values[0];
}

export function showWhatIf({ whatIf, summary }) {
  const fields = Object.entries(summary.inputs).map(([name, { labels }]) => {
    const value = Object.hasOwn(whatIf, name) ? whatIf[name] : "";
    const suppose = (text, field) => go({ whatIf: { ...currentView().whatIf, [name]: text } }, field);
    const control = labels.length
      ? menu({ value, "aria-label": name, onchange: ({ target }) => suppose(target.value) }, [
          ["", "as planned"],
          [NO_LABEL, "no label"],
          ...labels.map((label) => [label, label]),
        ])
      : element("input", {
          value,
          placeholder: "as planned",
          autocomplete: "off",
          oninput: ({ target }) => suppose(target.value, target),
        });
    return element("label", { dir: "auto", "data-key": name }, name, control);
  });
  byId("what-if").hidden = !fields.length;
  fill(byId("what-if-fields"), ...fields);
}
