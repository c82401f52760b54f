// Asks for a token.

import { html } from "../dom.js";
import { heading, notice } from "../parts.js";
import { signIn } from "../session.js";

export function signInView(refusal, proceed) {
  const field = html("input", {
    id: "token",
    type: "password",
    required: true,
    autocomplete: "off",
    "data-first": true,
  });

  function onsubmit(event) {
    event.preventDefault();
    signIn(field.value);
    proceed();
  }

  return html(
    "form",
    { class: "card stack narrow", onsubmit },
    heading("Sign in"),
    html(
      "p",
      { class: "muted" },
      "On the server's machine, ",
      html("code", {}, "solnp token"),
      " prints the admin token. Anyone else gets theirs from the admin.",
    ),
    refusal && html("div", { role: "alert" }, notice("bad", refusal)),
    html("label", { for: "token" }, "Token"),
    field,
    html("button", { class: "primary" }, "Sign in"),
  );
}
