// Light or dark: the system's choice, until the reader makes their own.

import { byId } from "../lib/dom.js";
import { recall, remember } from "../lib/storage.js";

const root = document.documentElement;
const system = matchMedia("(prefers-color-scheme: dark)");
const listeners = [];

export const onTheme = (listener) => listeners.push(listener);

/** A colour of the style sheet as a canvas needs it: resolved for the theme. */
export function colour(name, opacity = 1) {
  const probe = root.appendChild(document.createElement("i"));
  probe.style.color = `var(--${name})`;
  const [red, green, blue] = getComputedStyle(probe).color.match(/[\d.]+/g);
  probe.remove();
  return `rgb(${red} ${green} ${blue} / ${opacity})`;
}

const systemTheme = () => (system.matches ? "dark" : "light");

function apply(theme) {
  root.dataset.theme = theme ?? systemTheme();
  for (const listener of listeners) listener();
}

export function startTheme() {
  apply(recall("theme"));
  system.addEventListener("change", () => apply(recall("theme")));
  byId("theme").addEventListener("click", () => {
    const theme = root.dataset.theme === "dark" ? "light" : "dark";
    remember("theme", theme === systemTheme() ? null : theme, { forGood: true });
    apply(theme);
  });
}
