// Light or dark: the system's choice until the user makes one. Runs before the first paint.

import { remember, remembered } from "./dom.js";

const KEY = "mcpsearch-theme";
const root = document.documentElement;
const system = matchMedia("(prefers-color-scheme: dark)");

root.dataset.theme = remembered(KEY);

export function switchTheme() {
  const isDark = root.dataset.theme ? root.dataset.theme === "dark" : system.matches;
  const choice = !isDark === system.matches ? "" : isDark ? "light" : "dark";
  root.dataset.theme = choice;
  dispatchEvent(new Event("themechange"));
  remember(KEY, choice);
}

system.addEventListener("change", () => dispatchEvent(new Event("themechange")));
