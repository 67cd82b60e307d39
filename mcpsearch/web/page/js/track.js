// One track's page.

import { NO_FILTERS, link } from "./address.js";
import { feed, get, url } from "./api.js";
import { correctionButton, openCorrection } from "./correction.js";
import { $, fill, h, stateMessage } from "./dom.js";
import {
  byline,
  capital,
  clock,
  count,
  percent,
  plural,
  profileBars,
  tint,
  titleOf,
} from "./music.js";
import { markPlaying, playButton, playFrom, switchClick } from "./player.js";
import { likeThis } from "./rows.js";
import { Timeline } from "./timeline.js";

const MOST_CANDIDATES = 5;
const BINS_A_WHOLE_NOTE = 48;
const page = $("#track");
let open = null; // { id, visit, content, timeline }
let visits = 0;

const ask = feed({
  async show(track, visit) {
    try {
      const analysis = await get(url(`tracks/${track.id}/analysis`));
      if (visit === open?.visit) show(track, analysis);
    } catch (error) {
      fail(error, visit);
    }
  },
  fail,
});

export function showTrack(id) {
  if (id !== open?.id) {
    hideTrack();
    open = { id, visit: ++visits };
    fill(page, backLink(), h("div.card", null, stateMessage("spinner", "Opening the track…")));
  }
  ask(url(`tracks/${encodeURIComponent(id)}`), open.visit);
}

export function hideTrack() {
  open?.timeline?.close();
  open = null;
}

const backLink = () => link("a.back", { track: null }, { "data-icon": "left" }, "Collection");

function fail(error, visit) {
  if (visit !== open?.visit) return;
  open.content = null;
  const cause = h("p", { role: "alert" }, error.message);
  fill(
    page,
    backLink(),
    h("div.card", null, stateMessage("alert", "This track cannot be shown", cause)),
  );
}

function show(track, analysis) {
  const content = JSON.stringify([track, analysis]);
  if (content === open.content) return;
  const isFirst = !open.content;
  open.timeline?.close();
  const timeline = new Timeline(track, analysis);
  Object.assign(open, { content, timeline });
  const folded =
    track.kind === "midi" && card("NSW profile", "spectral weights, folded into one bar");
  const profile = profileBars((bin) => ({ style: { "--value": track.mcp?.[bin] ?? 0 } }));
  document.title = `${titleOf(track)} – mcpsearch`;
  page.style.setProperty("--tint", tint(track.meter)["--tint"]);
  fill(
    page,
    backLink(),
    heading(track),
    analysis.warnings.map((warning) =>
      h("p.warning", { "data-icon": "alert" }, `${capital(warning)}.`),
    ),
    facts(track, analysis),
    timeline.element,
    h(
      "div.cards",
      null,
      card(
        "Meter Class Profile",
        "",
        track.mcp ? h("div.profile", null, profile) : none("It has no steady beat."),
      ),
      card("Likeliest signatures", "as detected", candidates(analysis)),
      card("Sections", "", sections(track, analysis)),
      folded,
    ),
    h("p.path", null, track.path),
  );
  markPlaying();
  if (isFirst) page.querySelector("h1").focus({ preventScroll: true });
  addDetail(track, timeline, folded);
}

/** What has to be worked out from the file itself arrives after the rest. */
async function addDetail(track, timeline, folded) {
  if (folded) {
    folded.classList.add("wide");
    folded.append(h("div.skeleton"));
  }
  try {
    const detail = await get(url(`tracks/${track.id}/${folded ? "inner-metric" : "waveform"}`));
    timeline.showDetail(detail);
    if (folded) showFolded(folded, detail.profiles, Object.keys(detail.profiles)[0]);
  } catch (error) {
    timeline.showProblem(error.message);
    if (folded) folded.lastChild.replaceWith(none(error.message));
  }
}

const none = (text) => h("p.aside", null, text);

function card(title, note, ...body) {
  return h(
    "section.card.panel",
    null,
    h("header", null, h("h2", null, title), h("span.aside", null, note)),
    body,
  );
}

function heading(track) {
  const correct = (event) => openCorrection(track, event.currentTarget);
  const actions = [
    playButton(track, "button.icon-button.round"),
    h(
      "button.button.click",
      { "data-icon": "metronome", "data-key": "click", onclick: switchClick },
      "Click",
    ),
    track.meter && [
      link(
        "a.button",
        { ...NO_FILTERS, ...likeThis(track) },
        { "data-icon": "like" },
        "More like this",
      ),
      link(
        "a.button",
        { track: null, locate: track.id },
        { "data-icon": "pin" },
        "Find on the map",
      ),
    ],
    h(
      "button.button",
      { "data-icon": "pencil", "data-key": "correct", onclick: correct },
      "Correct",
    ),
  ];
  const title = h("h1", { tabindex: -1, dir: "auto" }, titleOf(track));
  return h(
    "header.heading",
    null,
    correctionButton(track),
    h("div.names", null, title, h("p", { dir: "auto" }, byline(track))),
    h("div.actions", null, actions),
  );
}

function facts(track, analysis) {
  const grouping = !track.corrected_meter && analysis.grouping?.join("+");
  const entries = [
    ["Meter", track.meter ?? "Unknown", grouping || track.family],
    track.corrected_meter
      ? ["Detected as", track.detected_meter ?? "Unknown"]
      : ["Confidence", track.confidence !== null && percent(track.confidence)],
    ["File declares", track.declared_meter],
    ["Tempo", track.tempo && Math.round(track.tempo), "bpm"],
    ["Swing", track.swing?.toFixed(1), ": 1"],
    ["Bars", analysis.downbeats.length && count(analysis.downbeats.length)],
    ["Length", clock(track.duration)],
    ["Notes", analysis.note_count && count(analysis.note_count)],
  ].filter(([, value]) => value);
  const fact = ([name, value, unit]) =>
    h("div", null, h("dt", null, name), h("dd", null, value, unit && h("small", null, ` ${unit}`)));
  return h("dl.facts", null, entries.map(fact));
}

function candidates(analysis) {
  const ranked = Object.entries(analysis.probabilities).sort((a, b) => b[1] - a[1]);
  if (!ranked.length) return none("No meter was found.");
  const entry = ([meter, share]) =>
    h(
      "li",
      { style: tint(meter) },
      h("b", null, meter),
      h("span.meter-bar", { style: { "--value": share } }),
      h("span.count", null, share < 0.005 ? "<1%" : percent(share)),
    );
  return h("ol.candidates", null, ranked.slice(0, MOST_CANDIDATES).map(entry));
}

function sections(track, analysis) {
  if (!analysis.sections.length) return none("It has none with a meter.");
  const entry = ({ start, end, meter }) => {
    const bars = analysis.downbeats.filter(
      (time) => time >= start - 0.01 && time < end - 0.01,
    ).length;
    const attributes = {
      style: tint(meter),
      "data-icon": "play",
      onclick: () => playFrom(track, start),
    };
    const parts = [h("b", null, meter ?? "?"), `${clock(start)} – ${clock(end)}`];
    return h(
      "li",
      null,
      h("button", attributes, parts, h("span.count", null, plural(bars, "bar"))),
    );
  };
  const isSteady = analysis.sections.length === 1;
  return [
    h("ol.sections", null, analysis.sections.map(entry)),
    isSteady && none("The meter does not change."),
  ];
}

function showFolded(panel, profiles, meter) {
  const values = profiles[meter];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const unit = BINS_A_WHOLE_NOTE / meter.split("/")[1];
  const bars = values.map((value, bin) => {
    const style = { "--value": (value - low) / (high - low || 1) };
    return bin % unit ? h("i", { style }) : h("i.counted", { style, "data-count": bin / unit + 1 });
  });
  const choices = Object.keys(profiles).map((name) => {
    const onclick = () => showFolded(panel, profiles, name);
    return h(
      "button",
      { "aria-pressed": name === meter, "data-key": `bar ${name}`, onclick },
      name,
    );
  });
  fill(
    panel,
    panel.firstChild,
    h("div.segments", { role: "group", "aria-label": "Length of the bar" }, choices),
    h(
      "div.folded",
      { role: "img", "aria-label": `NSW profile in ${meter}`, style: tint(meter) },
      bars,
    ),
  );
}
