// Building elements. Text only ever enters as text nodes, so a tag cannot become markup.

export const $ = (selector) => document.querySelector(selector);

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

const present = (children) => children.flat(2).filter((child) => child || child === 0);

/** `h("a.link", {href, onclick, style: {"--x": 1}}, ...children)` */
export function h(name, attributes, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (key === "style") setStyle(element, value);
    else if (key.startsWith("aria-") && value != null) element.setAttribute(key, value);
    else if (value != null && value !== false)
      element.setAttribute(key, value === true ? "" : value);
  }
  if (classes.length) element.classList.add(...classes);
  element.append(...present(children));
  return element;
}

export function setStyle(element, properties) {
  for (const [name, value] of Object.entries(properties)) element.style.setProperty(name, value);
}

/** Replace the children. The keyboard stays on the element with the same `data-key`. */
export function fill(parent, ...children) {
  const key = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  parent.replaceChildren(...present(children));
  if (key) focusKey(key, parent);
}

export function focusKey(key, parent = document) {
  parent.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

export function press(group, value) {
  for (const button of group.children) button.setAttribute("aria-pressed", button.value === value);
}

/** Follow a pointer from its press to its release. */
export function onDrag(element, { start, move, end }) {
  let pointer = null;
  element.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    pointer = event.pointerId;
    element.setPointerCapture(pointer);
    start?.(event);
  });
  element.addEventListener("pointermove", (event) => event.pointerId === pointer && move?.(event));
  for (const name of ["pointerup", "pointercancel"]) {
    element.addEventListener(name, (event) => {
      if (event.pointerId !== pointer) return;
      pointer = null;
      end?.(event, name === "pointercancel");
    });
  }
}

/** How far across an element a pointer is, from 0 to 1. */
export function across(element, event) {
  const box = element.getBoundingClientRect();
  return clamp((event.clientX - box.left) / box.width, 0, 1);
}

let toastTimer;

/** A passing message. One that is `busy` stays until the next. */
export function toast(message, { kind = "note", action } = {}) {
  clearTimeout(toastTimer);
  const close = () => fill($("#toast"));
  if (!message) return close();
  const act = () => (close(), action.run());
  const button = action && h("button.link", { onclick: act }, action.label);
  fill($("#toast"), h(`p.${kind}`, null, h("span", null, message), button));
  if (kind !== "busy") toastTimer = setTimeout(close, kind === "error" || action ? 9000 : 4000);
}

export function stateMessage(icon, title, ...more) {
  return h("div.state", { "data-icon": icon }, h("h2", null, title), more);
}

// Storage may be switched off; a choice then lasts as long as the page.

export function remembered(key) {
  try {
    return localStorage.getItem(key) ?? "";
  } catch {
    return "";
  }
}

export function remember(key, value) {
  try {
    localStorage.setItem(key, value);
  } catch {
    // As above.
  }
}
