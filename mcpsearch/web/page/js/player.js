// What sounds. The server mixes in the click and joins a loop's ends, so neither can drift.

import { feed, index, request, url } from "./api.js";
import { eachFrame } from "./canvas.js";
import { $, clamp, toast } from "./dom.js";
import { about, titleOf } from "./music.js";
import { adopt, neighbour } from "./queue.js";

const RESTART_AFTER = 3; // seconds: later than this, "previous" goes to the track's own start
const LOOP_LEAD = 0.02; // seconds before the bar line, so that its attack is whole
const SHORTEST_LOOP = 0.1; // seconds
const MOST_SKIPPED = 5; // files in a row that cannot be played: their drive may be away
const audio = $("#player audio");

/** Sends "state" when any of these changes, and "time" on every frame that the position moves. */
export const player = Object.assign(new EventTarget(), {
  track: null,
  analysis: null,
  hasClick: false,
  speed: 1,
  loop: null, // { first, last } bars, counted from 0, and their { start, end } in seconds
  advances: true, // whether the next track follows by itself
});

let mustConvert = false;
let isWaiting = false;
let resumeAt = null; // the position to take up once a new source has loaded
let offset = 0; // where the track starts in the source: a song of a cue sheet shares its file
let loads = 0;
let skipped = null; // how many failed since a track ended by itself

const announce = () => player.dispatchEvent(new Event("state"));

const announceTime = eachFrame(() => {
  player.dispatchEvent(new Event("time"));
  if (isSounding()) announceTime();
});

const askTrack = feed({
  show(track) {
    if (track.id !== player.track.id) return;
    player.track = track;
    announce();
  },
});

const askAnalysis = feed({
  show(analysis, { id }) {
    if (id !== player.track.id) return;
    const grid = ({ beats, downbeats }) => String([beats, downbeats]);
    const hasMoved = player.analysis && grid(player.analysis) !== grid(analysis);
    player.analysis = analysis;
    if (hasMoved && (player.hasClick || player.loop)) reload({ loop: null });
    announce();
  },
}); // on a failure the lights stay dark; a fault that matters also stops the sound

function refreshAnalysis() {
  const { id } = player.track;
  askAnalysis(url(`tracks/${id}/analysis`, { corrected: true }), { id, loads });
}

export const isSounding = () => Boolean(player.track) && !audio.paused && !audio.error;
export const isBuffering = () => isWaiting;

/** The position in this track, or null if another is loaded. */
export function positionIn({ id } = player.track) {
  if (id !== player.track?.id) return null;
  if (resumeAt !== null) return resumeAt;
  const { loop } = player;
  if (loop) return loop.start + (audio.currentTime % (loop.end - loop.start));
  return clamp(audio.currentTime - offset, 0, player.track.duration);
}

export function playOrPause(track = player.track) {
  if (track.id !== player.track?.id) playFrom(track, 0);
  else if (isSounding()) audio.pause();
  else playFrom(track, hasEnded() ? 0 : positionIn());
}

export function playFrom(track, seconds, { hasClick = player.hasClick } = {}) {
  const isLoaded = track.id === player.track?.id && hasClick === player.hasClick && !audio.error;
  [skipped, player.hasClick] = [null, hasClick];
  if (!isLoaded) return open(track, seconds);
  if (seconds !== positionIn()) seek(seconds);
  start();
}

function open(track, seconds, loop = null) {
  Object.assign(player, { track, loop, analysis: null });
  mustConvert = false;
  loads += 1;
  adopt(track);
  load(seconds, true);
  refreshAnalysis();
}

/** Plays the result before (-1) or after (1) this one, and gives it if there is one. */
export async function playNeighbour(step) {
  const from = player.track;
  const track = step < 0 && positionIn() > RESTART_AFTER ? null : await neighbour(from, step);
  if (from.id !== player.track.id) return null; // the user has chosen another meanwhile
  if (track) open(track, 0);
  else if (step < 0) seek(0);
  return track;
}

/** A position outside the loop ends the loop. */
export function seek(seconds) {
  const { loop, track } = player;
  const within = clamp(seconds, 0, track.duration);
  if (loop && (within < loop.start || within >= loop.end)) return reload({ loop: null }, within);
  if (resumeAt === null) audio.currentTime = inSource(within);
  else resumeAt = within;
  announceTime();
}

export const switchClick = () => reload({ hasClick: !player.hasClick });

export function setSpeed(speed) {
  player.speed = audio.playbackRate = audio.defaultPlaybackRate = speed;
  announce();
}

export const endLoop = () => player.loop && reload({ loop: null });

/** Repeat the bars from `first` to `last`. Too long a stretch is cut to what the server joins. */
export function loopBars(track, { downbeats }, first, last) {
  const final = downbeats.length - 1;
  if (final < 1) return toast("This track has no bars to loop.");
  const endOf = (bar) =>
    downbeats[bar + 1] ?? Math.min(2 * downbeats[bar] - downbeats[bar - 1], track.duration);
  first = clamp(first, 0, final);
  last = clamp(last, first, final);
  while (last > first && endOf(last) - downbeats[first] > about.max_loop_seconds) last -= 1;
  // Whole hundredths of a second are whole samples, so the position stays true on every pass.
  const cut = (seconds) => Math.max(Math.round(100 * (seconds - LOOP_LEAD)), 0) / 100;
  const loop = { first, last, start: cut(downbeats[first]), end: cut(endOf(last)) };
  if (loop.end - loop.start < SHORTEST_LOOP) return toast("This bar is too short to loop.");
  const time = positionIn(track);
  if (time === null) return open(track, loop.start, loop);
  reload({ loop }, time >= loop.start && time < loop.end ? time : loop.start);
}

const inSource = (seconds) => (player.loop ? seconds - player.loop.start : seconds + offset);
const hasEnded = () => !player.loop && (audio.ended || positionIn() >= player.track.duration);
const isOwnFile = () => !(mustConvert || player.hasClick || player.loop);

function reload(changes, seconds = player.track && positionIn()) {
  Object.assign(player, changes);
  if (player.track) load(seconds, isSounding());
  else announce();
}

function load(seconds, shouldPlay) {
  const { track, loop, hasClick } = player;
  const sharesFile = isOwnFile() && track.start != null;
  [resumeAt, isWaiting, offset] = [seconds, true, sharesFile ? track.start : 0];
  audio.loop = Boolean(loop);
  audio.src = url(`tracks/${track.id}/audio`, {
    click: hasClick || null,
    convert: mustConvert || null,
    whole_file: sharesFile || null,
    loop_start: loop?.start,
    loop_end: loop?.end,
    epoch: hasClick ? index.epoch : null, // a browser keeps what it has heard at an address
  });
  if (shouldPlay) start();
  announce();
  announceTime();
}

function start() {
  // A newer source interrupts this, and a bad one is reported by the "error" event.
  audio.play().catch(announce);
}

function advance() {
  audio.pause();
  if (!player.advances) return;
  skipped ??= 0;
  playNeighbour(1);
}

async function recover() {
  const { track } = player;
  const source = audio.src;
  if (isOwnFile() && track.kind === "audio") {
    mustConvert = true;
    return load(positionIn(), true);
  }
  announce();
  const cause = await request(source, { headers: { range: "bytes=0-0" } }).then(
    () => "The browser cannot play it.",
    (error) => error.message,
  );
  if (source !== audio.src) return;
  toast(`${titleOf(track)}: ${cause}`, { kind: "error" });
  if (skipped !== null && ++skipped <= MOST_SKIPPED) advance();
}

audio.preservesPitch = true;
audio.addEventListener("loadedmetadata", () => {
  if (inSource(resumeAt) > 0) audio.currentTime = inSource(resumeAt);
  [resumeAt, skipped] = [null, null];
});
for (const name of ["play", "pause", "waiting", "playing", "seeked"]) {
  audio.addEventListener(name, () => {
    if (name === "waiting" || name === "playing") isWaiting = name === "waiting";
    announce();
    announceTime();
  });
}
audio.addEventListener("timeupdate", () => {
  const sharesFile = isOwnFile() && player.track.start != null;
  if (sharesFile && isSounding() && !audio.ended && hasEnded()) advance();
});
audio.addEventListener("ended", advance);
audio.addEventListener("error", recover);
index.addEventListener("change", () => {
  if (!player.track) return;
  askTrack(url(`tracks/${player.track.id}`));
  refreshAnalysis();
});
