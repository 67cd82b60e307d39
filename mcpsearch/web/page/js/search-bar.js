// Asking by meter, by text, or with a file.

import { asking, endGesture, go, state } from "./address.js";
import { request, url } from "./api.js";
import { $, fill, h, toast } from "./dom.js";
import { about } from "./music.js";

const [meter, text, picker, drop] = ["#meter", "#text", "#file", "#drop"].map($);
let upload = null;
let shownMeter = "";

export function showSearchBar() {
  if (!$("#meter-names").children.length) {
    const names = [...about.signatures, ...Object.keys(about.families)];
    fill(
      $("#meter-names"),
      names.map((value) => h("option", { value })),
    );
  }
  // Only when the address has changed: the user may be halfway through typing another.
  if (shownMeter !== (state.meter ?? "")) meter.value = shownMeter = state.meter ?? "";
  if (text.value.trim() !== (state.text ?? "")) text.value = state.text ?? "";
}

function askMeter() {
  const value = meter.value.trim();
  if (value !== (state.meter ?? "")) go(asking({ meter: value, in_meter: null }));
}

async function askFile(file) {
  if (!file) return;
  if (file.size > about.max_upload_bytes) {
    const limit = `${about.max_upload_bytes / 1e6} MB`;
    return toast(`${file.name} is larger than the limit of ${limit}.`, { kind: "error" });
  }
  upload?.abort();
  const own = (upload = new AbortController());
  const action = { label: "Cancel", run: () => own.abort() };
  toast(`Analysing ${file.name}…`, { kind: "busy", action });
  try {
    const response = await request(url("examples"), {
      method: "POST",
      body: file,
      signal: own.signal,
    });
    const { example, analysis } = await response.json();
    if (!analysis.meter && !analysis.mcp) throw new Error("No beat was found in it.");
    toast(analysis.warnings.map((warning) => `${file.name}: ${warning}.`).join(" "));
    go(asking({ name: file.name, example, in_meter: null }));
  } catch (error) {
    if (!own.signal.aborted) toast(`${file.name}: ${error.message}`, { kind: "error" });
  }
}

meter.addEventListener("change", askMeter);
meter.addEventListener("keydown", (event) => event.key === "Enter" && askMeter());
meter.addEventListener("input", () => {
  const value = meter.value.trim();
  if (!value || about.signatures?.includes(value) || about.families?.[value]) askMeter();
});
text.addEventListener("input", () => go({ text: text.value.trim(), track: null }, "text"));
text.addEventListener("change", endGesture);

$("#choose-file").addEventListener("click", () => picker.click());
picker.addEventListener("change", () => {
  askFile(picker.files[0]);
  picker.value = "";
});

const hasFiles = (event) => event.dataTransfer?.types.includes("Files");
addEventListener("dragenter", (event) => (drop.hidden = !hasFiles(event)));
addEventListener("dragover", (event) => hasFiles(event) && event.preventDefault());
drop.addEventListener("dragleave", () => (drop.hidden = true));
addEventListener("drop", (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  drop.hidden = true;
  askFile(event.dataTransfer.files[0]);
});
