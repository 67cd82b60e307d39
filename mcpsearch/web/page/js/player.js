// The player. The server mixes the click into the sound, so the two cannot drift apart.

import { link } from "./address.js";
import { feed, get, index, request, url } from "./api.js";
import { eachFrame } from "./canvas.js";
import { $, clamp, fill, h, setStyle, toast } from "./dom.js";
import { byline, clock, countUpTo, signature, tint, titleOf } from "./music.js";

const SKIP_SECONDS = 5;
const SAME_TIME = 0.02;
const MOST_LIGHTS = 13;
const [audio, slider, lights] = ["#player audio", "#seek", "#pulse"].map($);

/** Sends "time" on every frame that the position moves. */
export const player = new EventTarget();

let track = null;
let analysis = null;
let hasClick = false;
let mustConvert = false;
let isWaiting = false;
let resumeAt = null; // the position to take up once a new source has loaded

const askTrack = feed({ show: (fresh) => fresh.id === track.id && showName((track = fresh)) });

/** The position in this track, or null if another is loaded. */
export const positionIn = ({ id }) => (id === track?.id ? (resumeAt ?? audio.currentTime) : null);

export function playButton(chosen, name = "button.icon-button.play") {
  const attributes = { "data-plays": chosen.id, "data-title": titleOf(chosen) };
  return h(name, {
    ...attributes,
    "data-key": `play ${chosen.id}`,
    onclick: () => playOrPause(chosen),
  });
}

export function playOrPause(chosen = track) {
  if (chosen.id !== track?.id) playFrom(chosen, 0);
  else if (audio.error) load(positionIn(track), true);
  else if (audio.paused) start();
  else audio.pause();
}

export function playFrom(chosen, seconds) {
  if (chosen.id === track?.id && !audio.error) {
    seek(seconds);
    return start();
  }
  [track, analysis, mustConvert] = [chosen, null, false];
  showName();
  load(seconds, true);
  get(url(`tracks/${chosen.id}/analysis`)).then(
    (found) => chosen.id === track.id && (analysis = found),
    () => {}, // the lights stay dark; a fault that matters also stops the sound
  );
}

export function switchClick() {
  hasClick = !hasClick;
  if (track) load(positionIn(track), !audio.paused);
  markPlaying();
}

/** Handles a key that is the player's, and says whether it was. */
export function playerKey({ key, target }) {
  if (!track) return false;
  const skip = { j: -SKIP_SECONDS, l: SKIP_SECONDS }[key];
  if (key === "k" || (key === " " && !target.closest("button"))) playOrPause();
  else if (key === "c") switchClick();
  else if (skip) seek(positionIn(track) + skip);
  else return false;
  return true;
}

export function markPlaying() {
  for (const button of document.querySelectorAll("[data-plays]")) {
    const isOn = Number(button.dataset.plays) === track?.id && !audio.paused && !audio.error;
    button.dataset.icon = !isOn ? "play" : isWaiting ? "spinner" : "pause";
    button.setAttribute("aria-label", `${isOn ? "Pause" : "Play"} ${button.dataset.title}`);
    button.closest("tr")?.classList.toggle("playing", Number(button.dataset.plays) === track?.id);
  }
  for (const button of document.querySelectorAll("#click, .click")) {
    button.setAttribute("aria-pressed", hasClick);
  }
}

function load(seconds, shouldPlay) {
  [resumeAt, isWaiting] = [seconds, true];
  audio.src = url(`tracks/${track.id}/audio`, {
    click: hasClick || null,
    convert: mustConvert || null,
  });
  if (shouldPlay) start();
  showTime();
}

function start() {
  // A newer source interrupts this, and a bad one is reported by the "error" event.
  audio.play().catch(markPlaying);
}

export function seek(seconds) {
  const within = clamp(seconds, 0, track.duration);
  if (resumeAt === null) audio.currentTime = within;
  else resumeAt = within;
  showTime();
}

function showName() {
  $("#player").hidden = false;
  setStyle($("#player"), tint(track.meter));
  Object.assign($("#play").dataset, { plays: track.id, title: titleOf(track) });
  const name = link(
    "a",
    { track: track.id },
    { dir: "auto", "data-key": "playing" },
    titleOf(track),
  );
  fill(
    $("#playing"),
    signature(track.meter),
    h("div", null, name, h("p", { dir: "auto" }, byline(track))),
  );
  $("#length").textContent = clock((slider.max = track.duration));
  if ("mediaSession" in navigator) {
    navigator.mediaSession.metadata = new MediaMetadata({
      title: titleOf(track),
      artist: byline(track),
    });
  }
}

const showTime = eachFrame(() => {
  const time = positionIn(track);
  const text = clock(time);
  slider.value = time;
  slider.style.setProperty("--value", time / (track.duration || 1));
  if ($("#elapsed").textContent !== text) {
    $("#elapsed").textContent = text;
    slider.setAttribute("aria-valuetext", text);
  }
  showBeat(time);
  player.dispatchEvent(new Event("time"));
  if (!audio.paused && !audio.error) showTime();
});

/** One light for each beat of the bar that is sounding. */
function showBeat(time) {
  const { beats = [], downbeats = [] } = analysis ?? {};
  const bar = clamp(countUpTo(downbeats, time) - 1, 0, Math.max(downbeats.length - 1, 0));
  const measured = Math.max(Math.min(bar, downbeats.length - 2), 0); // the last bar has no end
  const before = (number) => countUpTo(beats, downbeats[number] - SAME_TIME);
  const size = downbeats.length > 1 ? before(measured + 1) - before(measured) : 0;
  const shown = Math.min(size, MOST_LIGHTS);
  if (lights.children.length !== shown)
    fill(
      lights,
      Array.from({ length: shown }, () => h("i")),
    );
  const beat = countUpTo(beats, time) - before(bar) - 1;
  [...lights.children].forEach((light, place) => light.classList.toggle("lit", place === beat));
}

async function recover() {
  const source = audio.src;
  if (!mustConvert && !hasClick && track.kind === "audio") {
    mustConvert = true;
    return load(positionIn(track), true);
  }
  markPlaying();
  const cause = await request(source, { headers: { range: "bytes=0-0" } }).then(
    () => "The browser cannot play it.",
    (error) => error.message,
  );
  if (source === audio.src) toast(`${titleOf(track)}: ${cause}`, { kind: "error" });
}

audio.addEventListener("loadedmetadata", () => {
  if (resumeAt) audio.currentTime = resumeAt;
  resumeAt = null;
});
for (const name of ["play", "pause", "waiting", "playing", "seeked"]) {
  audio.addEventListener(name, () => {
    if (name === "waiting" || name === "playing") isWaiting = name === "waiting";
    markPlaying();
    showTime();
  });
}
audio.addEventListener("error", recover);
slider.addEventListener("input", () => seek(Number(slider.value)));
$("#play").addEventListener("click", () => playOrPause());
$("#click").addEventListener("click", switchClick);
index.addEventListener("change", () => track && askTrack(url(`tracks/${track.id}`)));
