// A box whose drawing is made again when the data or the width changes.

import { html, update } from "../dom.js";

export function canvas(attributes, draw, signal) {
  const element = html("div", attributes);
  let width = 0;
  const redraw = () => width && update(element, draw(width));
  const observer = new ResizeObserver(() => {
    if (width === element.clientWidth) return;
    width = element.clientWidth;
    requestAnimationFrame(redraw);
  });
  observer.observe(element);
  signal.addEventListener("abort", () => observer.disconnect());
  return { element, redraw };
}
