// Shows the view that the address names.

import { get } from "./api.js";
import { html, update } from "./dom.js";
import { muted } from "./parts.js";
import { poll } from "./poll.js";
import { signInFromLink, signOut, token } from "./session.js";
import { jobView } from "./views/job.js";
import { jobsView } from "./views/jobs.js";
import { signInView } from "./views/sign-in.js";
import { submitView } from "./views/submit.js";

const main = document.querySelector("main");
const account = document.getElementById("account");
let current = new AbortController();

function route(refusal = "") {
  current.abort();
  current = new AbortController();
  const { signal } = current;
  signInFromLink();
  if (!token()) {
    update(account);
    display(signInView(refusal, route));
    return;
  }
  // Polled, so that a page opened while the server restarts comes up by itself.
  const starting = new AbortController();
  signal.addEventListener("abort", () => starting.abort());
  poll(async () => {
    const caller = await get("v1/me");
    if (signal.aborted) return;
    starting.abort();
    const leave = html("button", { onclick: () => signOut() }, "Sign out");
    update(account, muted(caller.name, caller.name !== caller.scope && ` (${caller.scope})`), leave);
    display(viewAt(location.hash, caller, signal));
  }, starting.signal);
}

function viewAt(hash, caller, signal) {
  const [, id] = hash.match(/^#\/jobs\/([\w-]+)$/) ?? [];
  if (id) return jobView(id, caller, signal);
  return hash === "#/new" ? submitView(signal) : jobsView(signal);
}

function display(view) {
  main.replaceChildren(view);
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === (location.hash || "#/") ? "page" : null;
  }
  const title = view.querySelector("h1");
  document.title = `${title.textContent} · solnp`;
  (view.querySelector("[data-first]") ?? title).focus();
}

addEventListener("hashchange", () => route());
addEventListener("signout", (event) => route(event.detail));
route();
