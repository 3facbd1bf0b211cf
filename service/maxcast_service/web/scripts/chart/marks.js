// What is drawn over the lines: where the forecast begins, the threshold, anomalies, and points that stand out.

import { toneOf } from "../lib/surprise.js";
import { colour } from "../shell/theme.js";

/** Gives a function that draws them in the present theme. */
export function marker() {
  const colours = Object.fromEntries(
    ["muted", "warn", "bad", "observed", "surface"].map((name) => [name, colour(name)]),
  );
  const shade = colour("bad", 0.07);
  return (plot, { past, anomalies }, threshold) => {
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
    for (const { from, to } of anomalies) {
      const [start, end] = [
        across(from) - room / 2,
        Math.min(across(Math.min(to, 1e12)), left + width) + room / 2,
      ];
      if (start > end) continue;
      ctx.fillStyle = shade;
      ctx.fillRect(start, top, end - start, height);
      ctx.fillStyle = colours.bad;
      ctx.fillRect(start, top, end - start, 3 * devicePixelRatio);
    }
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
