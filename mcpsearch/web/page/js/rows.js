// Tracks as rows of a table.

import { asking, link } from "./address.js";
import { correctionButton } from "./correction.js";
import { h } from "./dom.js";
import { byline, clock, percent, smallProfile, tint, titleOf } from "./music.js";
import { playButton } from "./player.js";

const DOUBTFUL = 0.6;

/** `question` names the kind of search that ranked them, if one did. */
export function trackTable(tracks, question) {
  const columns = [
    ["listen", h("span.unseen", null, "Play")],
    ["meter", "Meter"],
    ["title", "Track"],
    question && ["score", "Score"],
    ["confidence", "Confidence"],
    ["tempo", "Tempo"],
    ["mcp", "Profile"],
    ["length", "Length"],
    ["actions", h("span.unseen", null, "Actions")],
  ].filter(Boolean);
  const headings = columns.map(([name, label]) => h(`th.${name}`, { scope: "col" }, label));
  return h(
    "table",
    { onkeydown: moveBetweenRows },
    h("thead", null, h("tr", null, headings)),
    h(
      "tbody",
      null,
      tracks.map((track) => row(track, question)),
    ),
  );
}

/** "More like this" replaces the filters that would hide most of its answers. */
export const likeThis = (track) => asking({ like: track.id, text: null, in_meter: null });

function row(track, question) {
  const [id, title] = [track.id, titleOf(track)];
  const action = (icon, label, changes, text) => {
    const attributes = { "data-icon": icon, "data-key": `${icon} ${id}`, title: label };
    const caption = text && h("span", null, text);
    return link(
      "a.icon-button",
      changes,
      { ...attributes, "aria-label": `${label}: ${title}` },
      caption,
    );
  };
  const part = track.section?.meter !== track.meter && track.section;
  const notes = [
    part && h("span.badge", null, `${part.meter} at ${clock(part.start)}`),
    question === "meter" && track.match === "family" && h("span.badge", null, "Same family"),
    track.kind === "midi" && h("span.badge", null, "MIDI"),
    h("span", { dir: "auto" }, byline(track)),
  ];
  const name = link("a", { track: id }, { "data-key": `title ${id}`, dir: "auto", title }, title);
  return h(
    "tr",
    { "data-track": id, style: tint(track.meter) },
    h("td.listen", null, playButton(track)),
    h("td.meter", null, correctionButton(track)),
    h("td.title", null, name, h("p", null, notes)),
    question && h("td.score", null, track.score.toFixed(2)),
    h("td.confidence", null, confidence(track)),
    h("td.tempo", null, track.tempo ? [Math.round(track.tempo), h("small", null, " bpm")] : "–"),
    h("td.mcp", null, smallProfile(track)),
    h("td.length", null, clock(track.duration)),
    h(
      "td.actions",
      null,
      track.meter && [
        action("like", "More like this", likeThis(track), "Like this"),
        action("pin", "Find on the map", { locate: id }),
      ],
    ),
  );
}

function confidence(track) {
  if (track.corrected_meter) return h("span.sureness", { "data-icon": "pencil" }, "Corrected");
  if (track.confidence === null) return h("span.aside", null, track.meter ? "–" : "No meter");
  return h(
    track.confidence < DOUBTFUL ? "span.sureness.doubtful" : "span.sureness",
    null,
    h("i.dial", { style: { "--value": track.confidence } }),
    percent(track.confidence),
  );
}

function moveBetweenRows(event) {
  const current = event.target.closest("tr");
  const next = { ArrowDown: current?.nextElementSibling, ArrowUp: current?.previousElementSibling }[
    event.key
  ];
  if (!next) return;
  event.preventDefault();
  const column = event.target.dataset.key?.split(" ")[0];
  (next.querySelector(`[data-key^="${column} "]`) ?? next.querySelector("a")).focus();
}
