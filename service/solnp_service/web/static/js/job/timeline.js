// Evaluations by worker over time. The server merges them into a few hundred slices.

import { get } from "../api.js";
import { canvas } from "../charts/canvas.js";
import { linearScale } from "../charts/scales.js";
import { html, svg } from "../dom.js";
import { count, number } from "../format.js";
import { card, muted } from "../parts.js";

const [NAMES, SHARES, AXIS] = [130, 74, 20];
const SHADES = [0.25, 0.5, 0.75, 1];
const UNITS = [[86400, "d"], [3600, "h"], [60, "min"]];

const sum = (spans, field) => spans.reduce((total, span) => total + span[field], 0);

export function timelinePanel(path, signal) {
  let timeline = { workers: [] };
  const draw = (width) =>
    timeline.workers.length ? drawing(timeline, width) : muted("No evaluation has ended yet.");
  const { element, redraw } = canvas({ class: "chart timeline" }, draw, signal);

  async function show() {
    timeline = await get(`${path}/timeline?bins=400`);
    redraw();
  }

  const legend = html("div", { class: "row" }, ["busy", "idle", "failed"].map(key));
  return { element: card("Evaluations by worker", legend, element), show };
}

const key = (kind) =>
  html(
    "span",
    { class: "key" },
    svg("svg", { width: 10, height: 10 }, svg("rect", { class: kind, width: 10, height: 10, rx: 2 })),
    kind,
  );

function drawing({ workers, seconds }, width) {
  const pitch = workers.length > 16 ? 13 : 19;
  const total = seconds || 1e-3;
  const room = Math.max(width - NAMES - SHARES, 40);
  const x = (time) => NAMES + (time / total) * room;
  const [unit, symbol] = UNITS.find(([size]) => total > 4 * size) ?? [1, "s"];
  const label = `Evaluations of ${workers.length} workers over ${number(total / unit, 3)} ${symbol}`;
  const byName = (a, b) => a.worker.localeCompare(b.worker, "en", { numeric: true });
  return svg(
    "svg",
    { width, height: AXIS + pitch * workers.length, role: "img", "aria-label": label },
    linearScale(0, total / unit, { ticks: room / 90 }).ticks.map((tick) =>
      svg("text", { x: x(tick * unit), y: 11, "text-anchor": "middle" }, `${number(tick)} ${symbol}`),
    ),
    workers.toSorted(byName).map((worker, i) =>
      svg("g", { transform: `translate(0 ${AXIS + i * pitch})` }, lane(worker, total, x, pitch - 3)),
    ),
  );
}

function lane({ worker, spans }, total, x, height) {
  // One path for many bars, since a large cluster has tens of thousands of them.
  const bar = (span, narrowest, depth) => {
    const length = Math.max(x(span.end) - x(span.start), narrowest).toFixed(1);
    return `M${x(span.start).toFixed(1)} 0h${length}v${depth}h-${length}z`;
  };
  const busyBar = (span) => bar(span, 0.5, height);
  // As deep as the share of the slice's runs that failed, but never too small to see.
  const failedBar = (span) => bar(span, 2, Math.max((height * span.failed) / span.evaluations, 4));
  const failures = spans.filter((span) => span.failed);
  const shadeOf = (span) => SHADES.find((shade) => span.busy <= shade * (span.end - span.start)) ?? 1;
  const share = Math.min(sum(spans, "busy") / total, 1);
  const counts = `${count(sum(spans, "evaluations"))} evaluations, ${count(sum(spans, "failed"))} failed`;
  const baseline = height / 2 + 4;
  return [
    svg("title", {}, `${worker}: ${counts}`),
    svg("text", { y: baseline }, worker.length > 19 ? `…${worker.slice(-18)}` : worker),
    svg("rect", { class: "idle", x: x(0), width: x(total) - x(0), height }),
    SHADES.map((shade) => {
      const d = spans.filter((span) => shadeOf(span) === shade).map(busyBar).join("");
      return d && svg("path", { class: "busy", "fill-opacity": shade, d });
    }),
    failures.length > 0 && svg("path", { class: "failed", d: failures.map(failedBar).join("") }),
    svg("text", { x: x(total) + SHARES, y: baseline, "text-anchor": "end" }, `${Math.round(100 * share)}% busy`),
  ];
}
