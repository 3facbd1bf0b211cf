import { shape } from "./dom.js";

/** A small line that stretches to its box. It spans `low` to `high`, by default the values' own range. */
export function sparkline(values, { tone = "", low = Math.min(...values), high = Math.max(...values) } = {}) {
  const box = {
    class: `sparkline ${tone}`,
    viewBox: "0 0 100 100",
    preserveAspectRatio: "none",
    "aria-hidden": true,
  };
  if (!values.length) return shape("svg", box);
  const heights = values.map((value) => (high > low ? (100 * (high - value)) / (high - low) : 50));
  if (heights.length === 1) heights.push(heights[0]);
  const line = `M${heights.map((y, i) => `${((100 * i) / (heights.length - 1)).toFixed(2)} ${y.toFixed(1)}`).join("L")}`;
  return shape(
    "svg",
    box,
    shape("path", { class: "area", d: `${line}V100H0z` }),
    shape("path", { class: "line", d: line }),
  );
}
