// Drawing on a canvas in the page's own colours.

import { h } from "./dom.js";

const colours = new Map();
addEventListener("themechange", () => colours.clear());

/** A custom property's colour in the current theme: `colour("duple")`. */
export function colour(name) {
  if (!colours.has(name)) {
    const probe = h("i", { hidden: true, style: { color: `var(--${name})` } });
    document.body.append(probe);
    colours.set(name, getComputedStyle(probe).color);
    probe.remove();
  }
  return colours.get(name);
}

/** A cleared context in CSS pixels, sharp on any screen. Null while the canvas is hidden. */
export function surface(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  if (!width || !height) return null;
  const [columns, rows] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== columns || canvas.height !== rows) {
    Object.assign(canvas, { width: columns, height: rows });
  }
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(columns / width, rows / height);
  return { pen, width, height };
}

/** `draw`, at most once a frame however often it is asked for. */
export function eachFrame(draw) {
  let frame = 0;
  return () => {
    frame ||= requestAnimationFrame(() => {
      frame = 0;
      draw();
    });
  };
}
