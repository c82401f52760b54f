// One job, live. Its bulky parts are fetched again only when it has moved.

import { get, jobPath } from "../api.js";
import { html, update } from "../dom.js";
import { actionsPanel } from "../job/actions.js";
import { convergencePanel } from "../job/convergence.js";
import { failuresPanel } from "../job/failures.js";
import { pointPanel } from "../job/point.js";
import { byline, figures, notices } from "../job/summary.js";
import { timelinePanel } from "../job/timeline.js";
import { heading, notice, stateBadges } from "../parts.js";
import { poll } from "../poll.js";

export function jobView(id, caller, signal) {
  const path = jobPath(id);
  const title = heading(`Job ${id}`);
  const state = html("span", { role: "status" });
  const about = html("p", { class: "muted" });
  const summary = html("div", { class: "stack" });
  const definition = html("pre", { tabindex: 0 });
  const actions = actionsPanel(path, caller, () => refresh());
  const panels = [
    convergencePanel(path, signal),
    pointPanel(path),
    timelinePanel(path, signal),
    failuresPanel(path),
  ];
  const view = html(
    "div",
    { class: "stack" },
    html(
      "div",
      { class: "row spread" },
      html("div", {}, html("div", { class: "row" }, title, state), about),
      actions.element,
    ),
    actions.messages,
    summary,
    panels.map((panel) => panel.element),
    html("details", { class: "card" }, html("summary", {}, "Definition"), definition),
  );
  let drawn = null;

  async function load() {
    const brief = await get(`${path}?brief=true`);
    if (signal.aborted) return;
    document.title = `${brief.name || id} · solnp`;
    update(title, brief.name || `Job ${id}`);
    update(state, stateBadges(brief));
    update(about, byline(brief));
    update(summary, notices(brief), figures(brief));
    actions.show(brief);
    const progress = `${brief.state} ${brief.evaluations} ${brief.last_event}`;
    if (progress === drawn) return;
    const job = await get(path);
    if (drawn === null) update(definition, JSON.stringify(job.definition, null, 2));
    await Promise.all(panels.map((panel) => panel.show(job)));
    drawn = progress;
  }

  const refresh = poll(
    () =>
      load().catch((error) => {
        if (error.status !== 404) throw error;
        view.replaceChildren(title, notice("bad", error.message));
      }),
    signal,
  );
  return view;
}
