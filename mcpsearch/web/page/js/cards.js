// The cards under a track's timeline.

import { fill, h } from "./dom.js";
import { clarity, clock, percent, plural, profileBars, tint } from "./music.js";
import { playFrom } from "./player.js";

const MOST_CANDIDATES = 5;
const BINS_A_WHOLE_NOTE = 48;
const WEAK = 0.4;

export const none = (text) => h("p.aside", null, text);

export function card(title, note, ...body) {
  return h(
    "section.card.panel",
    null,
    h("header", null, h("h2", null, title), h("span.aside", null, note)),
    body,
  );
}

export function profile({ mcp }) {
  if (!mcp) return none("It has no steady beat.");
  const isWeak = clarity(mcp) < WEAK;
  const bars = profileBars((bin) => ({
    style: { "--value": mcp[bin] },
    title: mcp[bin].toFixed(2),
  }));
  return [
    h("div.profile", { style: { "--clarity": clarity(mcp) } }, bars),
    isWeak && none("No length of bar stands out in the music."),
  ];
}

/** The mean bar, a row for each register with the highest on top, under the beats of its meter. */
export function groove(registers, track) {
  const rows = Object.entries(registers).reverse();
  if (!rows.length) {
    return none(
      track.meter
        ? "It has none. “mcpsearch index --refresh” adds it to older tracks."
        : "It has no bars.",
    );
  }
  const beats = beatPlaces(track);
  const row = ([name, levels]) => [
    h("span.aside", null, name),
    h(
      "div.steps",
      null,
      levels.map((level) => h("i", { style: { "--value": level } })),
    ),
  ];
  const count = (place, beat) => h("b", { style: { "--value": place } }, beat + 1);
  return h(
    "div.groove",
    { role: "img", "aria-label": "The mean bar, by register" },
    rows.map(row),
    h("div.beats", null, beats.map(count)),
  );
}

/** Where each beat starts, as a share of the bar. */
function beatPlaces({ meter, grouping }) {
  const [units, unit] = (meter ?? "1/4").split("/").map(Number);
  const isCompound = units === 6 || units === 12 || (units > 3 && units % 3 === 0 && unit >= 8);
  const lengths = grouping ?? Array(isCompound ? units / 3 : units).fill(isCompound ? 3 : 1);
  let start = 0;
  return lengths.map((length) => ((start += length) - length) / units);
}

export function candidates(analysis) {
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

export function sections(track, analysis) {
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

export function showFolded(panel, profiles, meter) {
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
