// What is drawn over the lines: events, anomalies, where the forecast begins, the threshold, and odd points.

import { toneOf } from "../lib/surprise.js";
import { colour } from "../shell/theme.js";

/** Gives a function that draws them in the present theme. */
export function marker() {
  const colours = Object.fromEntries(
    ["muted", "warn", "bad", "observed", "surface"].map((name) => [name, colour(name)]),
  );
  const stripes = Object.fromEntries(
    ["bad", "ignore", "closed", "named"].map((name) => [
      name,
      [colour(name), colour(name, name === "bad" ? 0.07 : 0.13)],
    ]),
  );
  const font = `${11 * devicePixelRatio}px ${getComputedStyle(document.body).fontFamily}`;
  return (plot, { past, anomalies, events }, threshold) => {
    const {
      ctx,
      bbox: { left, top, width, height },
    } = plot;
    const across = (x) => plot.valToPos(x, "x", true);
    const up = (y) => plot.valToPos(y, "y", true);
    ctx.save();
    ctx.beginPath();
    const room = 5 * devicePixelRatio; // for a dot on the edge
    ctx.rect(left - room, top, width + 2 * room, height);
    ctx.clip();
    function stripe({ from, to, title }, [edge, shade]) {
      const [start, end] = [
        Math.max(across(from), left - room) - room / 2,
        Math.min(across(Math.min(to, 1e12)), left + width) + room / 2,
      ];
      if (start > end) return;
      ctx.fillStyle = shade;
      ctx.fillRect(start, top, end - start, height);
      ctx.fillStyle = edge;
      ctx.fillRect(start, top, end - start, 3 * devicePixelRatio);
      ctx.font = font;
      ctx.textAlign = "left";
      if (title && ctx.measureText(title).width + 2 * room < end - start)
        ctx.fillText(title, start + room, top + 3 * room);
    }
    for (const each of events) stripe(each, stripes[each.event.kind ?? "named"]);
    for (const each of anomalies) stripe(each, stripes.bad);
    if (past.length)
      dashes(ctx, [across(past.at(-1).x), top], [across(past.at(-1).x), top + height], colours.muted);
    if (threshold !== null) dashes(ctx, [left, up(threshold)], [left + width, up(threshold)], colours.warn);
    past.forEach(({ x, value, surprise }, i) => {
      if (value === null) return;
      const at = [across(x), up(value)];
      const tone = toneOf(surprise);
      const isAlone = [past[i - 1], past[i + 1]].every((row) => (row?.value ?? null) === null); // A line would not show it.
      if (tone === "bad") dot(ctx, at, 4.5, colours.bad, colours.surface);
      else if (tone) dot(ctx, at, 3, colours.surface, colours.warn);
      else if (i === past.length - 1) dot(ctx, at, 4, colours.observed, colours.surface);
      else if (isAlone) dot(ctx, at, 1, colours.observed, colours.observed);
    });
    ctx.restore();
  };
}

function dashes(ctx, from, to, stroke) {
  Object.assign(ctx, { strokeStyle: stroke, lineWidth: devicePixelRatio });
  ctx.setLineDash([4 * devicePixelRatio, 4 * devicePixelRatio]);
  ctx.beginPath();
  ctx.moveTo(...from);
  ctx.lineTo(...to);
  ctx.stroke();
  ctx.setLineDash([]);
}

function dot(ctx, at, radius, fill, stroke) {
  Object.assign(ctx, { fillStyle: fill, strokeStyle: stroke, lineWidth: 1.5 * devicePixelRatio });
  ctx.beginPath();
  ctx.arc(...at, radius * devicePixelRatio, 0, 2 * Math.PI);
  ctx.fill();
  ctx.stroke();
}
