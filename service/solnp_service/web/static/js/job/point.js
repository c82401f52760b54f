// The best point: variables between their bounds, constraints, noise and outputs.

import { get } from "../api.js";
import { html, svg } from "../dom.js";
import { count, entries, number } from "../format.js";
import { badge, muted, tableCard } from "../parts.js";

const CONSTRAINTS = { Constraint: "", Value: "number", Slack: "number", Multiplier: "number" };
const MINIMA = { At: "", Objective: "number", Violation: "number" };
const NOISE = { In: "", "Standard deviation": "number" };
const VARIABLES = { Variable: "", Value: "number" };
const BOUNDS = { Lower: "number muted", Position: "range-cell", Upper: "muted" };

const at = (values, index) => (Array.isArray(values) ? values[index] : values);

export function pointPanel(path) {
  const variables = tableCard("Best variables", "No point has been evaluated yet.");
  const constraints = tableCard("Constraints", "None so far.");
  const noise = tableCard("Noise", "");
  const outputs = tableCard("Simulator outputs", "None so far.");
  const minima = tableCard("Local minima", "");
  let bounds = null;

  async function show(job) {
    bounds ??= await get(`${path}/variables`);
    const point = job.result ?? job.best ?? { variables: {}, constraints: [], outputs: {} };
    const errors = point.standard_errors;
    const columns = { ...VARIABLES, ...(errors && { "Standard error": "number" }), ...BOUNDS };
    variables.show(columns, entries(point.variables), ({ label, name, index, value }) => {
      const [lower, upper] = [at(bounds[name].lower, index), at(bounds[name].upper, index)];
      const error = errors ? [standardError(at(errors[name], index))] : [];
      return [label, number(value), ...error, number(lower), range(value, lower, upper), number(upper)];
    });
    constraints.show(CONSTRAINTS, point.constraints, (row) => constraintCells(row, point.feasible));
    outputs.show({ Output: "", Value: "number" }, entries(point.outputs), (output) => [
      output.label,
      number(output.value),
    ]);
    noise.show(NOISE, point.noise_levels ?? [], noiseCells);
    noise.element.hidden = !point.noise_levels?.length;
    minima.show(MINIMA, point.minima ?? [], minimumCells);
    minima.element.hidden = !(point.minima?.length > 1);
    constraints.element.hidden = Boolean(job.best) && point.constraints.length === 0;
    outputs.element.hidden = !job.simulator;
    side.hidden = [...side.children].every((child) => child.hidden);
  }

  const cards = [constraints, noise, outputs, minima].map((card) => card.element);
  const side = html("div", { class: "stack" }, cards);
  return { element: html("div", { class: "pair" }, variables.element, side), show };
}

const standardError = (error) => (error === null ? badge("warn", "undetermined") : number(error, 3));

function noiseCells({ name, entries, least, largest }) {
  const levels = new Set([number(least, 2), number(largest, 2)]);
  return [[name, entries > 1 && muted(` (${count(entries)} entries)`)], [...levels].join(" to ")];
}

function minimumCells({ variables, objective, violation }) {
  const values = entries(variables).map(({ value }) => number(value, 4));
  const place = values.length > 8 ? [...values.slice(0, 8), "…"] : values;
  return [place.join(", "), number(objective), number(violation, 3)];
}

function range(value, lower, upper) {
  const bound = { [lower]: "lower", [upper]: "upper" }[value];
  if (lower === upper) return muted(lower === null ? "free" : "fixed");
  if (lower === null || upper === null) return bound ? badge("warn", `at its ${bound} bound`) : "";
  const percent = (100 * (value - lower)) / (upper - lower);
  const place = bound ? `at its ${bound} bound` : `at ${percent.toFixed(0)}% of its range`;
  return svg(
    "svg",
    { class: "range", role: "img" },
    svg("title", {}, place),
    svg("line", { x1: 0, x2: "100%", y1: 7, y2: 7 }),
    svg("circle", { class: bound ? "dot at-bound" : "dot", cx: `${percent}%`, cy: 7, r: 6 }),
  );
}

function constraintCells({ name, value, slack, active, multiplier }, feasible) {
  const mark = slack < 0 && !feasible ? badge("bad", "violated") : active && badge("warn", "active");
  return [[name, " ", mark], number(value), number(slack, 3), number(multiplier, 4)];
}
