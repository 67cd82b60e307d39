// The list of tracks: a listing, or the answer to a question.

import { NO_FILTERS, NO_QUESTION, filters, go, question, state } from "./address.js";
import { feed, indexChanged, url } from "./api.js";
import { $, clamp, fill, h, stateMessage } from "./dom.js";
import { ringOnMap } from "./map.js";
import { about, capital, count, plural, signature, titleOf } from "./music.js";
import { markPlaying } from "./player.js";
import { showAskedProfile } from "./profile.js";
import { trackTable } from "./rows.js";

const PAGE = 50;
const RINGED = 10;
const SORTS = {
  "": "By folder",
  title: "By title",
  artist: "By artist",
  meter: "By meter",
  tempo: "Slowest first",
  "-tempo": "Fastest first",
  "-confidence": "Most sure first",
  confidence: "Least sure first",
  "-added": "Newest first",
};
const RANKINGS = { "": "Best ranking", mcp: "By profile (MCP)", nsw: "By NSW (MIDI)" };
const [panel, rows, order] = ["#results", "#rows", "#order"].map($);
let drawn = "";

const ask = feed({ show, fail, busy: (isBusy) => panel.setAttribute("aria-busy", isBusy) });

export function showResults() {
  const name = question();
  const lastPage = name ? about.max_results / PAGE : 1e9;
  const page = clamp(parseInt(state.page) || 1, 1, lastPage);
  const strict = name === "meter" && !state.loose && !state.by;
  const context = { name, page, strict, label: state.name };
  if (name) {
    const query = { [name]: state[name], by: state.by, alpha: state.alpha, strict, ...filters() };
    ask(url("search", { ...query, k: Math.min(page * PAGE + 1, about.max_results) }), context);
    offerDownloads("search", { ...query, k: strict ? about.max_results : page * PAGE });
  } else {
    const descending = state.sort?.startsWith("-");
    const query = { sort: state.sort?.replace("-", ""), descending, ...filters() };
    ask(url("tracks", { ...query, limit: PAGE, offset: (page - 1) * PAGE }), context);
    offerDownloads("tracks", query);
  }
  showOrder(name);
  showChips();
  showTabTitle();
}

function offerDownloads(path, query) {
  for (const format of ["m3u", "csv"]) {
    const title = query.k ? `Up to the best ${count(query.k)}` : "Every page of this list";
    Object.assign($(`#${format}`), { href: url(`${path}.${format}`, query), title });
  }
}

function showOrder(name) {
  const rankings = Object.entries(RANKINGS).slice(0, name === "meter" ? 2 : 3);
  const choices = name ? rankings : Object.entries(SORTS);
  if (order.length !== choices.length) {
    fill(
      order,
      choices.map(([value, label]) => h("option", { value }, label)),
    );
  }
  order.value = (name ? state.by : state.sort) ?? "";
  order.hidden = name === "mcp";
}

function showChips() {
  const [low, high] = [state.min_tempo, state.max_tempo].map((tempo) => tempo && Math.round(tempo));
  const tempo = low && high ? `${low}–${high}` : low ? `From ${low}` : `Up to ${high}`;
  const chips = [
    [question(), state.meter ?? (state.mcp ? "Drawing" : "Example"), NO_QUESTION],
    [state.in_meter, capital(state.in_meter ?? " "), { in_meter: null }],
    [state.text, `“${state.text}”`, { text: null }],
    [state.min_tempo || state.max_tempo, `${tempo} bpm`, { min_tempo: null, max_tempo: null }],
    [state.kind, state.kind === "midi" ? "MIDI" : "Audio", { kind: null }],
    [state.cluster, `Cluster ${state.cluster}`, { cluster: null }],
  ].filter(([isOn]) => isOn);
  const chip = ([, label, changes]) => {
    const onclick = () => (go(changes), $("#results-title").focus({ preventScroll: true }));
    const attributes = {
      "data-icon": "close",
      "data-key": label,
      "aria-label": `Remove: ${label}`,
    };
    return h("button.chip", { ...attributes, onclick }, h("span", null, label));
  };
  const loosen = { "data-key": "loose", onclick: () => go({ loose: state.loose ? null : 1 }) };
  const looseness = `${state.loose ? "Leave out" : "Include"} other meters that come near`;
  fill(
    $("#chips"),
    chips.map(chip),
    state.meter && !state.by && h("button.link", loosen, looseness),
  );
}

function showTitle(text, meter) {
  fill(
    $("#results-title"),
    meter && signature(meter, "span", { "aria-hidden": true }),
    h("span", null, text),
  );
  showTabTitle();
}

function showTabTitle() {
  if (!state.track) document.title = `${$("#results-title").lastChild.textContent} – mcpsearch`;
}

function titleFor({ name, strict, label }, query) {
  if (name === "meter") return [`${strict ? "Tracks in" : "Nearest to"} ${query.meter}`];
  if (name === "like") return [`Like ${titleOf(query.track)}`, query.meter];
  if (name === "example") return [`Like ${label ?? "your file"}`, query.meter];
  if (name === "mcp") return ["Like your drawing"];
  return [Object.keys(filters()).length ? "Matching tracks" : "All tracks"];
}

function show(answer, context) {
  const first = (context.page - 1) * PAGE;
  const tracks = answer.hits?.slice(first, first + PAGE) ?? answer.tracks;
  const known = answer.total ?? answer.hits.length;
  const isCut = answer.hits && known > first + PAGE;
  showTitle(...titleFor(context, answer.query));
  showAskedProfile(answer.query);
  ringOnMap(answer.hits ? tracks.slice(0, RINGED) : null);
  $("#results-count").textContent = isCut ? `the best ${first + PAGE}` : plural(known, "track");
  $("#downloads").hidden = !known;
  $("#pages").hidden = known <= PAGE || !tracks.length;
  $("#previous").disabled = !first;
  $("#next").disabled = known <= first + PAGE;
  $("#page-range").textContent = `${count(first + 1)}–${count(first + tracks.length)}`;
  // While the index grows, most answers are the same, and rows should not change under the pointer.
  const content = JSON.stringify([tracks, context, known > 0]);
  if (content === drawn && tracks.length) return;
  drawn = content;
  fill(rows, tracks.length ? trackTable(tracks, context.name) : nothingFound(known));
  markPlaying();
}

const action = (label, onclick) => h("button.button", { onclick }, label);
const startOver = () => go({ ...NO_QUESTION, ...NO_FILTERS, sort: null, alpha: null });

function nothingFound(known) {
  if (known)
    return stateMessage(
      "search",
      "No more tracks",
      action("First page", () => go({ page: null })),
    );
  const isFiltered = Object.keys(filters()).length > 0;
  const canLoosen = state.meter && !state.loose && !state.by;
  const choices = [
    isFiltered && action("Clear the filters", () => go(NO_FILTERS)),
    canLoosen && action("Show the nearest", () => go({ loose: 1 })),
  ];
  const reason = isFiltered
    ? "Nothing passes these filters."
    : "The collection has nothing like it.";
  return stateMessage("search", "No tracks match", h("p", null, reason), h("div", null, choices));
}

function fail(error) {
  drawn = "";
  showTitle("No results");
  showAskedProfile(null);
  ringOnMap(null);
  $("#results-count").textContent = "";
  $("#pages").hidden = $("#downloads").hidden = true;
  const choices = h(
    "div",
    null,
    action("Try again", indexChanged),
    action("Start over", startOver),
  );
  const cause = h("p", { role: "alert" }, error.message);
  fill(rows, stateMessage("alert", "That search did not work", cause, choices));
}

for (const [button, step] of [
  ["#previous", -1],
  ["#next", 1],
]) {
  $(button).addEventListener("click", () => {
    const page = (parseInt(state.page) || 1) + step;
    go({ page: page > 1 ? page : null });
    $("#results-title").focus();
  });
}
order.addEventListener("change", () => go({ [question() ? "by" : "sort"]: order.value }));
fill(
  rows,
  Array.from({ length: 6 }, () => h("div.skeleton")),
);
