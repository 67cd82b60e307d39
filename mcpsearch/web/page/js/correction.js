// Correct a track's meter where it stands.

import { indexChanged, send } from "./api.js";
import { $, clamp, fill, focusKey, h, setStyle, toast } from "./dom.js";
import { about, signature, titleOf } from "./music.js";

const MARGIN = 8;
const dialog = $("#correction");

export function correctionButton(track) {
  return signature(track.meter, "button", {
    "data-key": `meter ${track.id}`,
    "aria-label": `Meter ${track.meter ?? "unknown"}. Correct it: ${titleOf(track)}`,
    "aria-haspopup": "dialog",
    title: "Correct the meter",
    onclick: (event) => openCorrection(track, event.currentTarget),
  });
}

async function save(track, meter) {
  const path = `tracks/${track.id}/correction`;
  const saved = await (meter ? send("PUT", path, { meter }) : send("DELETE", path));
  indexChanged();
  return saved;
}

export function openCorrection(track, anchor) {
  const problem = h("p.problem", { role: "alert" });
  const undo = () =>
    save(track, track.corrected_meter).catch((error) => toast(error.message, { kind: "error" }));

  async function choose(meter) {
    try {
      const saved = await save(track, meter);
      dialog.close();
      focusKey(anchor.dataset.key);
      const action = { label: "Undo", run: undo };
      toast(`${titleOf(track)} is now in ${saved.meter ?? "no known meter"}.`, { action });
    } catch (error) {
      problem.textContent = error.message;
    }
  }

  const choices = about.signatures.map((meter) => {
    const isCurrent = meter === track.meter;
    const attributes = { "aria-label": meter, "aria-pressed": isCurrent, autofocus: isCurrent };
    return signature(meter, "button", { ...attributes, onclick: () => choose(meter) });
  });
  const input = h("input", {
    placeholder: "Another, such as 13/8",
    "aria-label": "Another signature",
    required: true,
  });
  const onsubmit = (event) => (event.preventDefault(), choose(input.value));
  const close = { "data-icon": "close", "aria-label": "Close", onclick: () => dialog.close() };
  const detected = track.detected_meter ?? "unknown";
  fill(
    dialog,
    h(
      "div",
      null,
      h(
        "header",
        null,
        h("h2", { id: "correction-title" }, "Correct the meter"),
        h("button.icon-button", close),
      ),
      h("p.aside", null, titleOf(track)),
      h("div.choices", null, choices),
      h("form", { onsubmit }, input, h("button.button.primary", null, "Save")),
      problem,
      track.corrected_meter &&
        h(
          "button.link",
          { onclick: () => choose(null) },
          `Go back to what was detected: ${detected}`,
        ),
    ),
  );
  dialog.showModal();
  const [near, own] = [anchor.getBoundingClientRect(), dialog.getBoundingClientRect()];
  const fitsBelow = near.bottom + own.height + 2 * MARGIN < innerHeight;
  const top = fitsBelow ? near.bottom + MARGIN : near.top - MARGIN - own.height;
  setStyle(dialog, {
    left: `${clamp(near.left - 2 * MARGIN, MARGIN, innerWidth - own.width - MARGIN)}px`,
    top: `${Math.max(top, MARGIN)}px`,
  });
}

dialog.addEventListener("click", (event) => event.target === dialog && dialog.close());
