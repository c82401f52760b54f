// Failed runs, a page at a time. A run's log is fetched when it is opened.

import { get } from "../api.js";
import { html, update } from "../dom.js";
import { count, duration, words } from "../format.js";
import { badge, card, muted, notice } from "../parts.js";

const PAGE = 10;

export function failuresPanel(path) {
  const list = html("div");
  const tally = muted();
  const more = html("button", { hidden: true }, "Show more");
  const element = card("Failed runs", tally, list, more);
  element.hidden = true;
  let wanted = PAGE;
  let total = 0;
  let last = -1;
  let loading = Promise.resolve();

  async function fill() {
    const missing = Math.min(wanted, total) - list.childElementCount;
    if (missing > 0) {
      const query = `status=failed&status=timed_out&brief=true&limit=${missing}`;
      const { items } = await get(`${path}/evaluations?${query}&after=${last}`);
      list.append(...items.map((run) => failure(path, run)));
      last = items.at(-1)?.index ?? last;
    }
    update(tally, `${count(list.childElementCount)} of ${count(total)}`);
    more.hidden = list.childElementCount >= total;
    element.hidden = total === 0;
  }

  // One load after another, or a click during a refresh would list runs twice.
  const load = () => (loading = loading.then(fill, fill));

  more.onclick = () => {
    wanted += 10 * PAGE;
    load();
  };

  function show(job) {
    total = job.failed_evaluations;
    return load();
  }

  return { element, show };
}

function failure(path, run) {
  const body = html("div", { class: "stack" });

  async function ontoggle(event) {
    if (!event.target.open) return;
    try {
      update(body, evidence(await get(`${path}/evaluations/${run.index}`)));
    } catch (error) {
      update(body, notice("bad", error.message));
    }
  }

  const summary = html(
    "summary",
    {},
    badge("bad", words(run.status)),
    muted(`evaluation ${count(run.index)}, round ${count(run.round)}`),
    html("span", {}, gist(run.error ?? "")),
  );
  return html("details", { class: "failure", ontoggle }, summary, body);
}

/** A traceback says what happened in its last line, any other error in its first. */
function gist(error) {
  const lines = error.trim().split("\n");
  return error.startsWith("Traceback") ? lines.at(-1) : lines[0];
}

function evidence(run) {
  const texts = {
    Error: run.error,
    "Standard output": run.stdout,
    "Standard error": run.stderr,
    Variables: JSON.stringify(run.variables),
    "Files kept in": run.folder,
  };
  return [
    muted(`After ${duration(run.seconds)}`, run.worker && ` on ${run.worker}`),
    Object.entries(texts)
      .filter(([, text]) => text)
      .map(([label, text]) => [html("h3", {}, label), html("pre", { tabindex: 0 }, text)]),
  ];
}
