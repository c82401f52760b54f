// A text area with line numbers, which marks the lines at fault.

import { html, update } from "./dom.js";

// Beyond this, numbering every line would slow typing down.
const MOST_NUMBERED = 2000;
const FEWEST_ROWS = 14;

export function editor(attributes) {
  const gutter = html("div", { class: "gutter", "aria-hidden": "true" });
  const area = html("textarea", { wrap: "off", spellcheck: "false", ...attributes });
  let wrong = [];

  function layOut() {
    const lines = Math.min(area.value.split("\n").length, MOST_NUMBERED);
    const numbers = Array.from({ length: lines }, (_, i) => i + 1);
    area.rows = Math.max(lines + 1, FEWEST_ROWS);
    update(gutter, numbers.map((n) => html("div", { class: wrong.includes(n) && "wrong" }, n)));
  }

  area.addEventListener("input", layOut);
  layOut();

  return {
    element: html("div", { class: "editor-frame" }, html("div", { class: "editor" }, gutter, area)),
    text: () => area.value,
    setText(text) {
      area.value = text;
      area.dispatchEvent(new Event("input"));
    },
    mark(lines) {
      wrong = lines;
      area.ariaInvalid = lines.length > 0;
      layOut();
    },
    /** Puts the caret at the end of a line. */
    goTo(line) {
      const end = area.value.split("\n").slice(0, line).join("\n").length;
      area.focus({ preventScroll: true });
      area.setSelectionRange(end, end);
      gutter.children[line - 1]?.scrollIntoView({ block: "nearest" });
    },
  };
}
