// Halve, double, type or tap a tempo.

import { h } from "./dom.js";
import { isSounding, player } from "./player.js";

const LEAST_TAPS = 4;
const LONGEST_GAP = 2500; // ms: a tap after this starts again

/** Beats a minute of the straight line through the taps, which one late tap hardly moves. */
function tempoOf(taps) {
  const middle = (taps.length - 1) / 2;
  const sum = (term) => taps.reduce((total, time, place) => total + term(time, place - middle), 0);
  return (60_000 * sum((_, place) => place ** 2)) / sum((time, place) => (time - taps[0]) * place);
}

/** `choose` gets "half", "double" or a number. Each control's `data-shortcut` is its key. */
export function tempoTools(choose) {
  let taps = [];
  const input = h("input", {
    type: "number",
    min: 10,
    max: 600,
    step: "any",
    required: true,
    placeholder: "bpm",
    "aria-label": "Beats a minute",
    "data-key": "tempo",
  });
  const set = h("button.button", { "data-key": "set tempo" }, "Set");

  function tap({ timeStamp }) {
    if (timeStamp - taps.at(-1) > LONGEST_GAP) taps = [];
    taps.push(timeStamp);
    if (taps.length < LEAST_TAPS) return;
    const speed = isSounding() ? player.speed : 1;
    input.value = Math.round(tempoOf(taps) / speed);
    set.classList.add("primary");
    set.focus({ preventScroll: true }); // so that Enter takes it
  }

  const button = (text, label, shortcut, handlers) => {
    const names = { "aria-label": label, title: `${label} (${shortcut.toUpperCase()})` };
    const keys = { "data-key": label, "data-shortcut": shortcut };
    return h("button.button", { type: "button", ...names, ...keys, ...handlers }, text);
  };
  function onsubmit(event) {
    event.preventDefault();
    choose(Number(input.value));
    [input.value, taps] = ["", []];
    set.classList.remove("primary");
    set.focus({ preventScroll: true }); // out of the field, where keys would be typed
  }

  // A finger is in time as it lands. A click with no detail is the keyboard's.
  const tapping = { onpointerdown: tap, onclick: (event) => event.detail || tap(event) };
  return h(
    "form.tempo-tools",
    { onsubmit },
    button("÷2", "Halve the tempo", "h", { onclick: () => choose("half") }),
    button("×2", "Double the tempo", "d", { onclick: () => choose("double") }),
    button("Tap", "Tap the tempo", "t", tapping),
    input,
    set,
  );
}
