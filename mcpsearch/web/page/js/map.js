// The map's data and controls. map-plot.js draws it.

import { filters, go, link, state, toggle } from "./address.js";
import { feed, indexChanged, send, url } from "./api.js";
import { $, fill, h, press, setStyle, toast } from "./dom.js";
import { chooseMeter } from "./facets.js";
import { MapPlot, clusterColour } from "./map-plot.js";
import { capital, count, percent, signature, tint, titleOf } from "./music.js";
import { markPlaying, playButton } from "./player-bar.js";
import { likeThis } from "./rows.js";

const SETTLING = 300; // ms: a large map is slow to filter, and must not hold up the list
const [pin, tip, note] = ["#map-pin", "#map-tip", "#map-note"].map($);
const plot = new MapPlot($("#map canvas"), { onHover, onPick, onDraw: placeLabels });
let hovered = null;
let filterTimer;

const pinnedId = () => state.locate ?? state.like;
const isFiltered = () => Object.keys(filters()).length > 0;

const askAll = feed({
  show(map) {
    plot.update({ all: map });
    fill($("#islands"), map.islands.map(islandLabel));
    markIslands();
    showNote();
  },
  fail: (error) => (note.textContent = error.message),
  busy: (isBusy) => $("#map").setAttribute("aria-busy", isBusy),
});
const askChosen = feed({
  show: (map) => plot.update({ chosen: isFiltered() ? map : null }),
  fail: () => plot.update({ chosen: null }),
});
const askPlace = feed({ show: showPin, fail: () => plot.update({ pinned: null }) });
const askPinned = feed({
  show(track) {
    const name = link(
      "a",
      { track: track.id },
      { dir: "auto", "data-key": "pinned" },
      titleOf(track),
    );
    fill(pin, h("i"), name, playButton(track));
    markPlaying();
  },
});
const askHovered = feed({
  show(track) {
    if (track.id !== hovered?.id) return;
    fill(tip, signature(track.meter), h("span", null, titleOf(track)));
    placeTip(hovered);
  },
});
const askClusters = feed({ show: showClusters });

export function showMap() {
  const byCluster = state.colour === "cluster";
  askAll(url("map"));
  clearTimeout(filterTimer);
  filterTimer = setTimeout(showChosen, plot.all?.sampled && isFiltered() ? SETTLING : 0);
  visit(askPlace, pinnedId() && url(`tracks/${parseInt(pinnedId())}/map`), () =>
    plot.update({ pinned: null }),
  );
  if (pinnedId()) askPinned(url(`tracks/${parseInt(pinnedId())}`));
  if (byCluster) askClusters(url("clusters"));
  plot.update({ byCluster });
  $("#clusters").hidden = !byCluster;
  press($("#colouring"), byCluster ? "cluster" : "");
  markIslands();
  markClusters();
}

function showChosen() {
  visit(askChosen, isFiltered() && url("map", filters()), () => plot.update({ chosen: null }));
}

export function ringOnMap(tracks) {
  plot.update({ hits: tracks && new Set(tracks.map((track) => track.id)) });
}

const visits = new Map();

/** Ask, or else clear what was shown; after that, even the same address is fetched again. */
function visit(ask, address, clear) {
  if (address) return ask(address, visits.get(ask));
  visits.set(ask, (visits.get(ask) ?? 0) + 1);
  clear();
}

function showNote() {
  const { ids, sampled } = plot.all;
  const advice = "Pick a dot to find its like";
  if (!ids.length) note.textContent = "No track has a meter yet";
  else note.textContent = sampled ? `A sample of ${count(ids.length)}. ${advice}` : advice;
}

function showPin(map) {
  const isWanted = map.ids.length > 0 && map.ids[0] === parseInt(pinnedId());
  const isNew = isWanted && map.ids[0] !== plot.pinned?.ids[0];
  plot.update({ pinned: isWanted ? map : null });
  if (isNew) plot.reveal(map.x[0], map.y[0]);
}

function islandLabel({ family }) {
  if (!family) return h("span", null, "Other");
  const attributes = { value: family, "data-key": family, style: tint(family) };
  return h("button", { ...attributes, onclick: () => chooseMeter(family) }, capital(family));
}

function markIslands() {
  for (const label of $("#islands").querySelectorAll("button")) {
    label.setAttribute("aria-pressed", label.value === state.in_meter);
  }
}

function placeLabels() {
  plot.all?.islands.forEach((island, number) => {
    const [x, y] = plot.toScreen(island.x, island.y - island.radius);
    const label = $("#islands").children[number];
    setStyle(label, { left: `${x}px`, top: `${y}px` });
    label.hidden = !plot.contains(x, y);
  });
  pin.hidden = !plot.pinned;
  note.hidden = Boolean(plot.pinned);
}

function placeTip(point) {
  const [x, y] = plot.toScreen(point.x, point.y);
  tip.hidden = !plot.contains(x, y);
  const left = Math.max(Math.min(x - tip.offsetWidth / 2, plot.width - tip.offsetWidth - 4), 4);
  const top = y + 14 + tip.offsetHeight < plot.height ? y + 14 : y - 14 - tip.offsetHeight;
  setStyle(tip, { left: `${left}px`, top: `${top}px` });
}

function onHover(point) {
  if (point?.id === hovered?.id) return;
  hovered = point;
  tip.hidden = true;
  if (point) askHovered(url(`tracks/${point.id}`), performance.now());
}

function onPick({ point, island }) {
  onHover(null);
  if (point) go({ ...likeThis(point), in_meter: state.in_meter });
  else if (island?.family) chooseMeter(island.family);
}

function showClusters(clusters) {
  const entry = ({ number, name, meter, share, size }) => {
    const attributes = {
      value: number,
      "data-key": `cluster ${number}`,
      title: `Cluster ${number}: ${percent(share)} in ${meter}`,
      style: { "--tint": `var(--${clusterColour(number)})` },
      onclick: () => toggle("cluster", number),
    };
    return h("button.tag.dotted", attributes, h("b", null, name || meter), ` (${count(size)})`);
  };
  const group = (by, label) =>
    h(
      "button.link",
      { "data-key": `group ${by}`, onclick: (event) => makeClusters(event, by) },
      label,
    );
  fill(
    $("#clusters"),
    clusters.length
      ? clusters.map(entry)
      : h("span.aside", null, "The tracks have not been grouped yet."),
    group("mcp", clusters.length ? "Group by profile" : "Group them by profile"),
    group("groove", "or by groove"),
  );
  markClusters();
}

function markClusters() {
  for (const tag of $("#clusters").querySelectorAll(".tag")) {
    tag.setAttribute("aria-pressed", tag.value === state.cluster);
  }
}

async function makeClusters({ currentTarget: button }, by) {
  button.disabled = true;
  toast("Grouping the tracks…", { kind: "busy" });
  try {
    await send("POST", "clusters", { by });
    toast(null);
    go({ cluster: null });
    indexChanged();
  } catch (error) {
    toast(error.message, { kind: "error" });
  }
  button.disabled = false;
}

$("#colouring").addEventListener(
  "click",
  ({ target }) => "value" in target && go({ colour: target.value }),
);
$("#zoom").addEventListener(
  "click",
  ({ target }) => target.value && plot.zoomBy(2 ** target.value),
);
