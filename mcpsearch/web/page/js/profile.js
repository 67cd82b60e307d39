// Draw a query on the 13 bars, and weigh their two halves with α.

import { NO_QUESTION, asking, endGesture, go, question, state } from "./address.js";
import { $, clamp, fill, onDrag, setStyle } from "./dom.js";
import { MULTIPLES, about, clarity, percent, profileBars, tint } from "./music.js";

const ALPHA = 0.6;
const STEPS = { ArrowUp: 0.1, ArrowDown: -0.1, PageUp: 0.5, PageDown: -0.5, End: 1, Home: -1 };
const [board, slider] = [$("#bars"), $("#alpha")];
let bars = [];
let values = [];
let asked = null;

/** A search by meter or example shows its own profile, for the user to draw on from there. */
export function showAskedProfile(query) {
  asked = query;
  showProfile();
}

export function showProfile() {
  if (!bars.length) build();
  const source = state.mcp?.split(",") ?? (question() && asked?.mcp) ?? [];
  values = bars.map((_, bin) => clamp(Number(source[bin]) || 0, 0, 1));
  bars.forEach((bar, bin) => {
    bar.style.setProperty("--value", values[bin]);
    bar.setAttribute("aria-valuenow", values[bin].toFixed(2));
    bar.setAttribute("aria-valuetext", percent(values[bin]));
  });
  setStyle(board, !state.mcp && asked?.meter ? tint(asked.meter) : { "--tint": "var(--ink)" });
  board.style.setProperty("--clarity", asked?.tempo && !state.mcp ? clarity(values) : 1);
  board.classList.toggle("blank", !values.some(Boolean));
  slider.value = state.alpha ?? ALPHA;
  slider.style.setProperty("--value", slider.value);
  $("#alpha-value").textContent = `α ${Number(slider.value).toFixed(2)}`;
  $("#clear-profile").hidden = !question();
}

function build() {
  const attributes = (bin) => ({
    role: "slider",
    tabindex: bin ? -1 : 0,
    "aria-label": `${about.mcp_labels[bin]} ${bin < MULTIPLES ? "beats in a bar" : "of a beat"}`,
    "aria-orientation": "vertical",
    "aria-valuemin": 0,
    "aria-valuemax": 1,
    onkeydown: (event) => onKey(event, bin),
  });
  fill(board, profileBars(attributes));
  bars = [...board.querySelectorAll(".bar")];
}

function draw(bin, value) {
  const next = values.with(bin, clamp(value, 0, 1)).map((each) => Number(each.toFixed(2)));
  go(asking({ mcp: next.some(Boolean) ? next.join(",") : null }), "draw");
}

function onKey(event, bin) {
  const neighbour = bars[bin + { ArrowLeft: -1, ArrowRight: 1 }[event.key]];
  if (event.key in STEPS) {
    draw(bin, values[bin] + STEPS[event.key]);
  } else if (neighbour) {
    [bars[bin].tabIndex, neighbour.tabIndex] = [-1, 0];
    neighbour.focus();
  } else {
    return;
  }
  event.preventDefault();
}

function drawAt(event) {
  const boxes = bars.map((bar) => bar.firstChild.getBoundingClientRect());
  const gaps = boxes.map((box) => Math.abs(box.left + box.width / 2 - event.clientX));
  const bin = gaps.indexOf(Math.min(...gaps));
  draw(bin, Math.round((20 * (boxes[bin].bottom - event.clientY)) / boxes[bin].height) / 20);
}

onDrag(board, { start: drawAt, move: drawAt, end: endGesture });
board.addEventListener("focusout", (event) => event.relatedTarget && endGesture());
slider.addEventListener("input", () => {
  // α is part of the profile's ranking, which a search by meter, groove or NSW does not otherwise use.
  const by = state.meter || state.by ? "mcp" : null;
  go({ alpha: slider.value, by }, "alpha");
});
for (const name of ["pointerup", "blur"]) slider.addEventListener(name, endGesture);
$("#clear-profile").addEventListener("click", () => go({ ...NO_QUESTION, alpha: null }));
