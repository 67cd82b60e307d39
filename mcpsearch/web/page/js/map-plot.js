// Dots on a canvas, with zooming, panning and picking.

import { colour, eachFrame, surface } from "./canvas.js";
import { clamp, onDrag } from "./dom.js";
import { familyOf } from "./music.js";

const CLUSTER_COLOURS = 12;
const MOST_ZOOM = 32;
const MARGIN = 14; // pixels
const REACH = 9; // pixels from a dot that still pick it
const DRAG_THRESHOLD = 4;

export const clusterColour = (number) =>
  number ? `cluster-${(number - 1) % CLUSTER_COLOURS}` : "unknown";

export class MapPlot {
  /** Answers of the API's map: every track, those that pass the filters, and one to mark. */
  all = null;
  chosen = null;
  pinned = null;
  hits = null; // ids to ring
  byCluster = false;
  width = 0;
  height = 0;
  #view = { x: 0, y: 0, zoom: 1 };
  #canvas;
  #redraw;

  constructor(canvas, { onHover, onPick, onDraw }) {
    this.#canvas = canvas;
    this.#redraw = eachFrame(() => {
      this.#draw();
      onDraw();
    });
    new ResizeObserver(this.#redraw).observe(canvas);
    addEventListener("themechange", this.#redraw);
    this.#listen(onHover, onPick);
  }

  update(changes) {
    if (Object.entries(changes).every(([name, value]) => this[name] === value)) return;
    Object.assign(this, changes);
    this.#redraw();
  }

  get #scale() {
    return Math.min((this.width - MARGIN) / 2, this.height - MARGIN) * this.#view.zoom;
  }

  toScreen(x, y) {
    const scale = this.#scale;
    return [
      this.width / 2 + (x - this.#view.x) * scale,
      this.height / 2 + (y - this.#view.y) * scale,
    ];
  }

  contains(left, top) {
    return left >= 0 && left <= this.width && top >= 0 && top <= this.height;
  }

  reveal(x, y) {
    if (!this.contains(...this.toScreen(x, y))) this.#moveTo(x, y, this.#view.zoom);
  }

  /** About a point on the screen; by default about the marked track, or else the middle. */
  zoomBy(factor, around) {
    const { x, y, zoom } = this.#view;
    const [fixedX, fixedY] =
      around ?? (this.pinned ? [this.pinned.x[0], this.pinned.y[0]] : [x, y]);
    const next = clamp(zoom * factor, 1, MOST_ZOOM);
    this.#moveTo(
      fixedX + ((x - fixedX) * zoom) / next,
      fixedY + ((y - fixedY) * zoom) / next,
      next,
    );
  }

  #moveTo(x, y, zoom) {
    const room = 1 - 1 / zoom;
    this.#view = { x: clamp(x, -room, room), y: clamp(y, -room / 2, room / 2), zoom };
    this.#canvas.classList.toggle("zoomed", zoom > 1);
    this.#redraw();
  }

  #toMap(event) {
    const { x, y } = this.#view;
    return [
      x + (event.offsetX - this.width / 2) / this.#scale,
      y + (event.offsetY - this.height / 2) / this.#scale,
    ];
  }

  #find(event) {
    const [x, y] = this.#toMap(event);
    const map = this.chosen ?? this.all;
    let [best, nearest] = [-1, (REACH / this.#scale) ** 2];
    for (let place = 0; place < (map?.ids.length ?? 0); place++) {
      const distance = (map.x[place] - x) ** 2 + (map.y[place] - y) ** 2;
      if (distance < nearest) [best, nearest] = [place, distance];
    }
    return {
      point: best < 0 ? null : { id: map.ids[best], x: map.x[best], y: map.y[best] },
      island: this.all?.islands.find((each) => Math.hypot(each.x - x, each.y - y) < each.radius),
    };
  }

  #listen(onHover, onPick) {
    const canvas = this.#canvas;
    let grip;
    onDrag(canvas, {
      start: (event) => (grip = { ...this.#view, left: event.clientX, top: event.clientY }),
      move: (event) => {
        const [right, down] = [event.clientX - grip.left, event.clientY - grip.top];
        grip.moved ||= Math.hypot(right, down) > DRAG_THRESHOLD;
        if (!grip.moved) return;
        onHover(null);
        this.#moveTo(grip.x - right / this.#scale, grip.y - down / this.#scale, grip.zoom);
      },
      end: (event, cancelled) => grip.moved || cancelled || onPick(this.#find(event)),
    });
    canvas.addEventListener("pointermove", (event) => {
      if (event.buttons) return;
      const { point, island } = this.#find(event);
      canvas.classList.toggle("over", Boolean(point || island));
      onHover(point);
    });
    canvas.addEventListener("pointerleave", () => onHover(null));
    const onWheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // a plain wheel scrolls the page
      event.preventDefault();
      onHover(null);
      this.zoomBy(Math.exp(-clamp(event.deltaY, -30, 30) / 100), this.#toMap(event));
    };
    canvas.addEventListener("wheel", onWheel, { passive: false });
  }

  #draw() {
    const drawing = surface(this.#canvas);
    if (!drawing || !this.all) return;
    const { pen } = drawing;
    [this.width, this.height] = [drawing.width, drawing.height];
    for (const { family, x, y, radius } of this.all.islands) {
      pen.fillStyle = pen.strokeStyle = colour(this.byCluster ? "unknown" : (family ?? "other"));
      pen.globalAlpha = 0.09;
      disc(pen, ...this.toScreen(x, y), radius * this.#scale);
      pen.globalAlpha = 0.3;
      pen.stroke();
    }
    if (this.chosen) this.#drawDots(pen, this.all, true);
    this.#drawDots(pen, this.chosen ?? this.all, false);
    if (this.hits) this.#drawHits(pen, this.chosen ?? this.all);
    if (this.pinned) this.#drawPin(pen);
  }

  #colourOf(map, place) {
    return this.byCluster ? clusterColour(map.clusters[place]) : familyOf(map.meters[place]);
  }

  /** Each signature's dot radius: the fewer tracks share an island, the larger they are. */
  #radii(map) {
    const [byMeter, byFamily] = [new Map(), new Map()];
    const add = (counts, key, count) => counts.set(key, (counts.get(key) ?? 0) + count);
    for (const meter of map.meters) add(byMeter, meter, 1);
    for (const [meter, count] of byMeter) add(byFamily, familyOf(meter), count);
    const radius = (family) => {
      const island = this.all.islands.find((each) => (each.family ?? "other") === family);
      return clamp(
        (0.5 * (island?.radius ?? 0.1) * this.#scale) / Math.sqrt(byFamily.get(family)),
        0.6,
        4,
      );
    };
    return new Map([...byMeter.keys()].map((meter) => [meter, radius(familyOf(meter))]));
  }

  #drawDots(pen, map, isFaded) {
    const radii = this.#radii(map);
    const keys = this.byCluster ? map.clusters : map.meters;
    const styles = new Map();
    pen.globalAlpha = isFaded ? 0.2 : 0.8;
    let style;
    for (let place = 0; place < keys.length; place++) {
      const [x, y] = this.toScreen(map.x[place], map.y[place]);
      if (!this.contains(x, y)) continue;
      if (!styles.has(keys[place])) {
        styles.set(keys[place], colour(isFaded ? "unknown" : this.#colourOf(map, place)));
      }
      if (style !== styles.get(keys[place])) pen.fillStyle = style = styles.get(keys[place]);
      const radius = radii.get(map.meters[place]);
      // A tiny square looks the same as a circle, and is far quicker.
      if (radius < 1.2) pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
      else disc(pen, x, y, radius);
    }
  }

  #drawHits(pen, map) {
    map.ids.forEach((id, place) => {
      if (!this.hits.has(id)) return;
      const center = this.toScreen(map.x[place], map.y[place]);
      pen.globalAlpha = 1;
      for (const [radius, name] of [
        [4.75, "ink"],
        [3.5, this.#colourOf(map, place)],
      ]) {
        pen.fillStyle = colour(name);
        disc(pen, ...center, radius);
      }
    });
  }

  #drawPin(pen) {
    const center = this.toScreen(this.pinned.x[0], this.pinned.y[0]);
    pen.fillStyle = colour("ink");
    pen.globalAlpha = 0.16;
    disc(pen, ...center, 17);
    pen.globalAlpha = 1;
    for (const [radius, name] of [
      [10, "ink"],
      [8, "surface"],
      [5, this.#colourOf(this.pinned, 0)],
    ]) {
      pen.fillStyle = colour(name);
      disc(pen, ...center, radius);
    }
  }
}

function disc(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}
