// The keys that work wherever the keyboard is, unless it is in a field.

import { go, state } from "./address.js";
import { $ } from "./dom.js";
import { undo } from "./hints.js";
import { PLAYER_KEYS } from "./player-bar.js";
import { isSounding, playOrPause, player, switchClick } from "./player.js";
import { firstShown } from "./queue.js";
import { clearSelection, correctSelected, selected } from "./selection.js";
import { openTrack } from "./track.js";

const FIELDS = "input:not([type=range], [type=checkbox]), select:not(#speed), dialog";
let isSteering = true; // whether the user's own keys brought the focus to where it is

/** Space presses a button that the keyboard went to. After a click, it plays. */
const isForControl = ({ key, target }) =>
  key === " " && target.matches(isSteering ? "button, select, [type=checkbox]" : "[type=checkbox]");

function playKey({ key, target }) {
  const inRow = target.closest("tr")?.querySelector("[data-plays]");
  if (isSounding()) return () => playOrPause();
  if (state.track) return openTrack() && (() => playOrPause(openTrack()));
  if (player.track) return () => playOrPause();
  if (inRow) return () => inRow.click();
  return key === "k" && firstShown() && (() => playOrPause(firstShown())); // Space still scrolls
}

function actionFor(event) {
  const { key, target } = event;
  if (key === " " || key === "k") return playKey(event);
  const control = [...document.querySelectorAll("main [data-shortcut]")].find(
    (each) => each.dataset.shortcut === key && each.checkVisibility(),
  );
  if (control) return () => event.repeat || control.click();
  const inRow = (selector) => () => target.closest("tr")?.querySelector(selector)?.click();
  const inList = {
    x: inRow("[type=checkbox]"),
    e: selected().length ? correctSelected : inRow(".signature"),
    Escape: clearSelection,
  };
  const keys = {
    "/": () => $("#text").select(),
    m: () => $("#text").select(),
    c: switchClick,
    u: () => event.repeat || undo(),
    ...(player.track && PLAYER_KEYS),
    ...(state.track ? { Escape: () => go({ track: null }) } : inList),
  };
  return keys[key];
}

addEventListener("keydown", (event) => {
  if (/^(Tab|Arrow)/.test(event.key) || event.target.id === "text") isSteering = true;
  // Many keyboards type [ and ] with AltGr or Option.
  const isChord = (event.ctrlKey || event.metaKey || event.altKey) && !"[]".includes(event.key);
  if (isChord || event.metaKey || event.defaultPrevented) return;
  if (event.target.closest(FIELDS) || isForControl(event)) return;
  const action = actionFor(event);
  if (!action) return;
  event.preventDefault();
  if (state.track) isSteering = false; // there a shortcut may leave the focus on its button
  action();
});
addEventListener("pointerdown", () => (isSteering = false));
