// Pieces that several views share.

import { html, update } from "./dom.js";
import { count, words } from "./format.js";

const PAGE = 16;

export const heading = (text) => html("h1", { tabindex: -1 }, text);

export const muted = (...text) => html("span", { class: "muted" }, text);

export const notice = (tone, ...text) =>
  html("div", { class: `notice ${tone}` }, html("p", {}, text));

export const badge = (tone, text) => html("span", { class: `badge ${tone}` }, text);

export const card = (title, aside, ...body) =>
  html(
    "section",
    { class: "card stack", "aria-label": title },
    html("div", { class: "row spread" }, html("h2", {}, title), aside),
    body,
  );

export const figure = (label, value, ...notes) =>
  html("div", {}, html("dt", {}, label), html("dd", {}, value, html("small", {}, notes)));

/** A finished job is green only where its result is a success. */
export function stateBadges(job) {
  const tones = { running: "running", paused: "warn", failed: "bad" };
  if (job.state !== "finished" || !job.result) return badge(tones[job.state] ?? "muted", job.state);
  return badge(job.result.success ? "good" : "warn", `finished: ${words(job.result.status)}`);
}

/** `columns` maps each title to the class of its cells. */
export function table(columns, rows) {
  const classes = Object.values(columns);
  const titles = Object.keys(columns).map((title, i) =>
    html("th", { scope: "col", class: classes[i] || null }, title),
  );
  const lines = rows.map((row) =>
    html("tr", {}, row.map((cell, i) => html("td", { class: classes[i] || null }, cell))),
  );
  return html(
    "div",
    { class: "scrolls" },
    html("table", {}, html("thead", {}, html("tr", {}, titles)), html("tbody", {}, lines)),
  );
}

/** A card whose table starts short and grows on request, as a job may have 100,000 variables. */
export function tableCard(title, empty) {
  const body = html("div", { class: "stack" });
  let limit = PAGE;

  function show(columns, items, cells) {
    const more = () => {
      limit *= 4;
      show(columns, items, cells);
    };
    const rest = items.length - limit;
    update(
      body,
      items.length ? table(columns, items.slice(0, limit).map(cells)) : muted(empty),
      rest > 0 && html("button", { onclick: more }, `Show more (${count(rest)} left)`),
    );
  }

  return { element: card(title, null, body), show };
}
