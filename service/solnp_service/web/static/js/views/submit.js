// The form that starts a job from a pasted or uploaded definition.

import { ApiError, get, post } from "../api.js";
import { html, update } from "../dom.js";
import { editor } from "../editor.js";
import { card, heading, muted, notice } from "../parts.js";

const EXAMPLE = `name: can
variables:
  radius: {start: 5, lower: 1, upper: 20}
  height: {start: 5, lower: 1, upper: 30}
minimize: 2 * 3.14159 * radius * (radius + height)
constraints:
  volume: 3.14159 * radius^2 * height >= 330
`;

// Outlives the view, so that a look at another page loses nothing.
let draft = "";

const randomKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

export function submitView(signal) {
  const faults = html("div", { id: "faults", class: "stack faults", role: "alert" });
  const simulators = html("p", { class: "muted" });
  // One key for one text: a second click, or a retry after a lost answer, makes no second job.
  let key = randomKey();
  const input = editor({
    id: "definition",
    "aria-label": "Definition",
    "aria-describedby": "faults",
    placeholder: "Paste YAML, JSON or TOML",
    "data-first": true,
    oninput(event) {
      draft = event.target.value;
      key = randomKey();
    },
  });
  input.setText(draft);

  function report(found) {
    input.mark(found.map((fault) => fault.line));
    update(faults, found.map((fault) => faultLine(fault, input.goTo)));
    const first = found.find((fault) => fault.line);
    if (first) input.goTo(first.line);
  }

  function refuse(error, lines = {}) {
    if (!(error instanceof ApiError)) throw error;
    const found = error.faults.length ? error.faults : [{ field: "", message: error.message }];
    report(found.map((fault) => ({ ...fault, line: lines[fault.field.split(/[.[]/)[0]] })));
  }

  async function upload(event) {
    const [file] = event.target.files;
    const reading = file && (await post("web/form", { body: file }).catch(refuse));
    event.target.value = "";
    if (!reading) return;
    if (reading.text !== null) input.setText(reading.text);
    report(reading.faults);
    if (reading.code_page) {
      const guess = `The file is not UTF-8 and was read as ${reading.code_page}.`;
      faults.append(notice("warn", `${guess} If any letters look wrong, save it as UTF-8.`));
    }
  }

  async function onsubmit(event) {
    event.preventDefault();
    const headers = { "Idempotency-Key": key };
    const reading = await post("web/form", { body: input.text() }).catch(refuse);
    if (!reading) return;
    report(reading.faults);
    if (!reading.definition) return;
    const refused = (error) => refuse(error, reading.lines);
    const job = await post("v1/jobs", { json: reading.definition, headers }).catch(refused);
    if (job && !signal.aborted) location.hash = `#/jobs/${job.id}`;
  }

  get("v1/simulators").then(
    ({ items }) => update(simulators, simulatorNote(items.map((simulator) => simulator.name))),
    refuse,
  );

  const sources = html(
    "div",
    { class: "row" },
    html("input", { type: "file", "aria-label": "Upload a definition", onchange: upload }),
    html("button", { type: "button", onclick: () => input.setText(EXAMPLE) }, "Use an example"),
  );
  const start = html("div", { class: "row" }, html("button", { class: "primary" }, "Start job"));
  return html(
    "form",
    { class: "stack", onsubmit },
    heading("New job"),
    card("Definition", sources, input.element, faults, simulators, start),
  );
}

const faultLine = ({ field, message, line }, goTo) =>
  html(
    "div",
    { class: "notice bad" },
    html(
      "p",
      {},
      line && html("button", { type: "button", onclick: () => goTo(line) }, `Line ${line}`),
      field && [html("strong", {}, field), ": "],
      message,
    ),
  );

const simulatorNote = (names) =>
  names.length
    ? muted("Registered simulators: ", names.join(", "))
    : muted("No simulator is registered: use formulas, or ", html("code", {}, "solnp register"), ".");
