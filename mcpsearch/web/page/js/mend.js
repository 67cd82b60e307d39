// The tools under a track's timeline that move its beats and bar lines.

import { h, toast } from "./dom.js";
import { NO_HINTS, complain, correct, undo } from "./hints.js";
import { positionIn } from "./player.js";
import { tempoTools } from "./tempo-tools.js";

/** Made once for a page, so that taps and typing outlast a correction's arrival. */
export function mendTools(track) {
  const save = (hints) => correct([track], hints).catch(complain);

  function startBarHere() {
    const time = positionIn(track);
    if (time === null) return toast("Play the track, or click its picture, to say where.");
    save({ downbeat: Number(time.toFixed(3)) });
  }

  const button = (icon, text, title, onclick, shortcut) => {
    const keys = { "data-key": text, "data-shortcut": shortcut };
    return h("button.button", { "data-icon": icon, title, onclick, ...keys }, text);
  };
  const reset = { "data-key": "reset", onclick: () => save(NO_HINTS) };
  return h(
    "div.mend",
    { role: "group", "aria-label": "Correct the beats and bars" },
    h("span.aside", null, "Tempo"),
    tempoTools((tempo) => save({ tempo })),
    button("flag", "The bar starts here", "At the playhead (B)", startBarHere, "b"),
    button("undo", "Undo", "Take back the last correction (U)", undo),
    h("button.link", reset, "Go back to what was detected"),
  );
}
