// The history and the fan, drawn by uPlot.

import uPlot from "../../vendor/uplot/uPlot.esm.js";
import { byId, fill } from "../lib/dom.js";
import { percent } from "../lib/numbers.js";
import { parseQuantity } from "../lib/units.js";
import { currentView, onView } from "../shell/address.js";
import { colour, onTheme } from "../shell/theme.js";
import { axesFor } from "./axes.js";
import { marker } from "./marks.js";
import { newReadout, showReadout } from "./readout.js";
import { columnsOf } from "./timeline.js";
import { resetZoom, zoomBy, zoomTo, zoomWithin } from "./zoom.js";

const FAN_COLUMN = 5;
const frame = byId("chart");
let plot = null;
let timeline = null;
let onMark = null;
let isShifted = false; // as the drag began

export function startChart() {
  new ResizeObserver(() => frame.clientWidth && plot?.setSize(size())).observe(frame);
  onView(() => plot && draw());
  onTheme(() => {
    const shown = timeline;
    clearChart();
    if (shown) showChart(shown, onMark);
  });
  byId("zoom-in").addEventListener("click", () => zoom(0.5));
  byId("zoom-out").addEventListener("click", () => zoom(2));
  byId("zoom-reset").addEventListener("click", resetZoom);
  byId("add-event").addEventListener("click", markInView);
  frame.addEventListener("pointerdown", ({ shiftKey }) => (isShifted = shiftKey));
  frame.addEventListener("dblclick", resetZoom);
  frame.addEventListener("keydown", onKey);
  frame.addEventListener("blur", () => plot?.setCursor({ left: -10, top: -10 }));
}

export function clearChart() {
  plot?.destroy();
  plot = timeline = null;
}

/** `marking(from, to)`, if given, hears of a stretch that the reader marks. */
export function showChart(next, marking) {
  if (
    timeline?.zone !== next.zone ||
    timeline.step !== next.step ||
    timeline.unit !== next.unit ||
    timeline.levels.length !== next.levels.length
  )
    clearChart();
  [timeline, onMark] = [next, marking];
  plot ??= newPlot();
  fill(
    byId("fan-legend"),
    `${timeline.levels.map((level) => percent(level, 4)).join(", ")} ${timeline.levels.length > 1 ? "bands" : "band"}`,
  );
  fill(byId("axis-note"), timeline.note);
  for (const key of document.querySelectorAll(".legend [data-kind]"))
    key.hidden = !timeline.events.some(({ event }) => (event.kind ?? "named") === key.dataset.kind);
  draw();
}

function draw() {
  plot.setData(columnsOf(timeline));
  byId("zoom-reset").hidden = !zoomWithin(plot.data[0]);
}

const size = () => ({ width: frame.clientWidth, height: frame.clientHeight });

function threshold() {
  const { above, below } = currentView();
  const value = parseQuantity(above || below, timeline?.unit ?? "");
  return Number.isNaN(value) ? null : value;
}

function valueRange(_plot, least, most) {
  const shown = [least, most, threshold()].filter((value) => value !== null);
  if (!shown.length) return [0, 1];
  const [low, high] = [Math.min(...shown), Math.max(...shown)];
  const isFlat = high - low <= 1e-12 * Math.abs(high);
  const margin = isFlat ? Math.abs(high) / 10 || 1 : 0.07 * (high - low);
  return [low - margin, high + margin];
}

function newPlot() {
  const { zone, levels } = timeline;
  const [readout, drawMarks] = [newReadout(), marker()];
  const line = (name, width) => ({ stroke: colour(name), width, points: { show: false }, pxAlign: 0 });
  const edge = (options) => ({ stroke: "transparent", points: { show: false }, pxAlign: 0, ...options });
  const options = {
    ...size(),
    padding: [8, 14, 0, 0],
    legend: { show: false },
    cursor: {
      y: false,
      points: { show: false },
      drag: { setScale: false, dist: 6 },
      bind: { dblclick: () => null },
    },
    tzDate: (seconds) => uPlot.tzDate(new Date(1000 * seconds), zone),
    scales: {
      x: {
        time: zone !== null,
        range: ({ data: [places] }) => zoomWithin(places) ?? [places[0], places.at(-1)],
      },
      y: { range: valueRange },
    },
    axes: axesFor(timeline),
    // A young series' first bands are very wide, so past bands have no say in the scale.
    series: [
      {},
      line("observed", 1.4),
      edge({ auto: false }),
      edge({ auto: false }),
      line("accent", 2),
      ...levels.flatMap(() => [edge(), edge()]),
    ],
    bands: [
      { series: [3, 2], fill: colour("observed", 0.13) },
      ...levels.map((_, i) => ({
        series: [FAN_COLUMN + 2 * i + 1, FAN_COLUMN + 2 * i],
        fill: colour("accent", 0.17),
      })),
    ],
    hooks: {
      draw: [(drawn) => drawn === plot && drawMarks(plot, timeline, threshold())],
      setCursor: [(drawn) => drawn === plot && showReadout(readout, plot, timeline)],
      setSelect: [onSelection],
    },
  };
  const made = new uPlot(options, columnsOf(timeline), frame);
  made.over.append(readout);
  return made;
}

function onSelection() {
  const { left, width } = plot.select;
  if (!width) return;
  plot.setSelect({ left: 0, width: 0 }, false);
  const [from, to] = [left, left + width].map((position) => plot.posToVal(position, "x"));
  if (onMark && (isShifted || currentView().drag === "mark")) onMark(from, to);
  else zoomTo(plot.data[0], from, to);
}

/** For those who cannot drag: the stretch that is zoomed to, or else one step. */
function markInView() {
  if (!plot || !onMark) return;
  const x = plot.data[0][focusedIndex()];
  onMark(...(zoomWithin(plot.data[0]) ?? [x, x]));
}

/** The step under the cursor, or else the newest. */
const focusedIndex = () => plot.cursor.idx ?? Math.max(0, timeline.past.length - 1);

function zoom(factor) {
  if (plot) zoomBy(plot.data[0], factor, plot.data[0][focusedIndex()]);
}

function moveCursor(steps) {
  const { min, max } = plot.scales.x;
  const places = plot.data[0];
  const [first, last] = [places.findIndex((x) => x >= min), places.findLastIndex((x) => x <= max)];
  const index = Math.min(Math.max(focusedIndex() + steps, first), last);
  plot.setCursor({ left: Math.max(plot.valToPos(places[index], "x"), 0.01), top: 1 });
}

function onKey(event) {
  const stride = event.shiftKey ? 10 : 1;
  const action = {
    ArrowLeft: () => moveCursor(-stride),
    ArrowRight: () => moveCursor(stride),
    Home: () => moveCursor(-Infinity),
    End: () => moveCursor(Infinity),
    "+": () => zoom(0.5),
    "=": () => zoom(0.5),
    "-": () => zoom(2),
    Escape: resetZoom,
    Enter: markInView,
  }[event.key];
  if (!plot || !action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
}
