// The results over time, and one ingot's cooling curve.

import { byId, html, show, svg } from "./dom.js";
import { when } from "./format.js";

const SERIES = [
  ["Weighted tardiness, h", (step) => step.weighted_tardiness_s / 3600, 1],
  ["On time, %", (step) => (100 * step.on_time) / step.ingots, 100],
  ["Estimated fuel, GJ", (step) => step.fuel_gj, 1],
];

export function drawTrends(trend) {
  const box = byId("charts");
  const series = SERIES.slice(0, Math.max(1, Math.floor((box.clientHeight - 24) / 60))); // as many as can be read
  const [width, height] = [box.clientWidth, Math.max(30, Math.floor((box.clientHeight - 24) / series.length) - 24)];
  const pitch = (width - 40) / trend.length;
  const charts = series.map(([name, read, least]) => {
    const values = trend.map((step) => (step.ingots ? read(step) : null));
    const top = Math.ceil(Math.max(least, ...values));
    const columns = values.map((value, k) => {
      const tall = Math.max(2, ((height - 8) * value) / top);
      const place = { x: 40 + k * pitch + 1, y: height - tall, width: pitch - 3, height: tall, class: "column" };
      return value !== null && svg("rect", place, svg("title", {}, `${when(trend[k].from_at)}: ${value.toFixed(1)}`));
    });
    const axis = [[8, top], [height - 1, 0]].map(([y, value]) => [
      svg("line", { x1: 40, x2: width, y1: y, y2: y, class: "grid" }),
      svg("text", { x: 34, y: Math.min(y, height - 6), class: "tick end" }, value),
    ]);
    return [html("h3", {}, name), svg("svg", { width, height, role: "img", "aria-label": name }, axis, columns)];
  });
  show("charts", charts, html("p", { class: "ends" }, html("span", {}, when(trend[0].from_at)), html("span", {}, "now")));
}

export function coolingChart({ cooling, readings, start_s }) {
  const [width, height, left, bottom] = [640, 230, 44, 24];
  const [from, until] = [cooling[0][0], cooling.at(-1)[0]];
  const top = 200 * Math.ceil(Math.max(200, cooling[0][1], ...readings.map((reading) => reading.surface_c)) / 200);
  const x = (time) => left + 6 + ((width - left - 14) * (time - from)) / (until - from);
  const y = (celsius) => 10 + (height - bottom - 10) * (1 - Math.max(0, celsius) / top);
  const levels = Array.from({ length: top / 200 + 1 }, (_, k) => [
    svg("line", { x1: left, x2: width, y1: y(200 * k), y2: y(200 * k), class: "grid" }),
    svg("text", { x: left - 6, y: y(200 * k), class: "tick end" }, 200 * k),
  ]);
  const marks = readings.map(({ time_s, surface_c, ignored }) =>
    ignored
      ? svg("path", { d: `M${x(time_s) - 4} ${y(surface_c) - 4}l8 8m0-8-8 8`, class: "ignored" })
      : svg("circle", { cx: x(time_s), cy: y(surface_c), r: 3.5, class: "reading" }),
  );
  return html(
    "figure",
    {},
    svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Cooling curve" },
      levels,
      svg("text", { x: left, y: height - 8, class: "tick" }, when(from * 1000)),
      svg("text", { x: width, y: height - 8, class: "tick end" }, `${start_s === until ? "charge " : ""}${when(until * 1000)}`),
      svg("polyline", { points: cooling.map(([time, celsius]) => `${x(time)},${y(celsius)}`).join(" "), class: "curve" }),
      marks,
    ),
    html("figcaption", {}, "Surface °C: the predicted curve, ● readings, ✕ readings set aside"),
  );
}
