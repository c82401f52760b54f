// Objective and violation by round.

import { get } from "../api.js";
import { fittingScale, logScale } from "../charts/scales.js";
import { stepChart } from "../charts/steps.js";
import { html } from "../dom.js";

export function convergencePanel(path, signal) {
  const charts = [
    stepChart("Objective by round", "objective", fittingScale, signal),
    stepChart("Violation by round", "violation", logScale, signal),
  ];

  async function show(job) {
    charts[1].element.hidden = Object.keys(job.definition.constraints ?? {}).length === 0;
    // The server thins a long history to about one point a pixel.
    const { items } = await get(`${path}/iterations?brief=true&thin=600`);
    for (const chart of charts) chart.show(items);
  }

  return { element: html("div", { class: "pair" }, charts.map((chart) => chart.element)), show };
}
