// Light or dark: the system's choice until the user makes one. Runs before the first paint.

const KEY = "mcpsearch-theme";
const root = document.documentElement;
const system = matchMedia("(prefers-color-scheme: dark)");

try {
  root.dataset.theme = localStorage.getItem(KEY) ?? "";
} catch {
  // Storage may be switched off; the choice then lasts as long as the page.
}

export function switchTheme() {
  const isDark = root.dataset.theme ? root.dataset.theme === "dark" : system.matches;
  const choice = !isDark === system.matches ? "" : isDark ? "light" : "dark";
  root.dataset.theme = choice;
  dispatchEvent(new Event("themechange"));
  try {
    localStorage.setItem(KEY, choice);
  } catch {
    // As above.
  }
}

system.addEventListener("change", () => dispatchEvent(new Event("themechange")));
