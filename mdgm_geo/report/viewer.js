// The map, which pans and zooms, and answers the pointer and the keyboard.
// Canvases are drawn again for the printer, with this many dots to a CSS pixel.
const PRINT_DENSITY = 3;
const MOST_MARKED = 200, EDGE_REACH = 12;

/** `view` places the grid on the canvas, as for a `Painter`. `pinned` is what keeps its figures on show. */
class Viewer {
  constructor(root) {
    this.part = (selector) => root.querySelector(selector);
    [this.map, this.pointer, this.tip, this.list] = [".map", ".pointer", ".tip", "select.layer"].map(this.part);
    const [x0, y0, x1, y1] = payload.frame;
    this.map.style.aspectRatio = `${x1 - x0} / ${y1 - y0}`;
    this.part("[data-action=all]").hidden = `${payload.frame}` === `${payload.everything}`;
    this.list.onchange = this.part(".outlines input").onchange = () => this.offer(this.list.value);
    this.marked = [];
    this.listenToPointer();
    this.listenToKeys();
    root.hidden = false;
    this.offer();
    new ResizeObserver(() => this.resize()).observe(this.map);
    for (const [event, density] of [["beforeprint", PRINT_DENSITY], ["afterprint", devicePixelRatio]]) {
      addEventListener(event, () => {
        this.printing = event === "beforeprint";
        if (this.view) { this.allocate(density); this.draw(); }
      });
    }
  }

  /** List the maps of what is chosen, and show the one with this key, or else the first. */
  offer(key) {
    const options = (wanted) => layers.filter(wanted).map((layer) => new Option(layer.name, layer.key));
    const groups = [["The paper's maps", ({ paper }) => paper], ["For the analyst", ({ more, paper }) => more && !paper]]
      .map(([label, wanted]) => Object.assign(element("optgroup", "", ...options(wanted)), { label }));
    this.list.replaceChildren(...options(({ more }) => !more), ...groups.filter(({ children }) => children.length));
    const layer = layers.find((one) => one.key === key) ?? layers[0], hasSpots = layer.outlined && spots;
    if (layer.lines !== this.layer?.lines && this.pinned?.line !== undefined) this.pinned = undefined;
    this.layer = layer;
    this.list.value = layer.key;
    this.outlined = hasSpots && this.part(".outlines input").checked;
    this.part(".outlines").hidden = !(hasSpots && spots.labels.length);
    this.part(".between")?.toggleAttribute("hidden", !layer.compares);
    this.part("h3").textContent = this.map.ariaLabel = layer.title;
    this.part(".key").replaceChildren(...keyOf(layer, this.outlined));
    this.draw();
    this.tell();
  }

  /** What Back returns to. */
  get state() {
    const box = [...this.onGrid(0, 0), ...this.onGrid(this.width, this.height)];
    return { key: this.layer.key, box: this.atHome ? null : box, pinned: this.pinned };
  }

  restore({ key, box, pinned }) {
    this.offer(key);
    this.pinned = pinned;
    this.fit(box ?? payload.frame);
  }

  resize() {
    const { clientWidth, clientHeight } = this.map;
    if (this.printing || !clientWidth || (this.width === clientWidth && this.height === clientHeight)) return;
    [this.width, this.height] = [clientWidth, clientHeight];
    this.pointer.style.height = `${this.height}px`;
    this.allocate(devicePixelRatio);
    this.fit(payload.frame);
  }

  allocate(density) {
    for (const canvas of [this.map, this.pointer]) {
      canvas.width = Math.round(this.width * density);
      canvas.height = Math.round(this.height * density);
      canvas.getContext("2d").scale(density, density);
    }
  }

  fit(box) {
    const [x0, y0, x1, y1] = box, scale = Math.min(this.width / (x1 - x0), this.height / (y1 - y0));
    this.view = { scale, left: (this.width - scale * (x0 + x1)) / 2, top: (this.height - scale * (y0 + y1)) / 2 };
    this.describe(box === payload.frame);
    this.draw();
  }

  describe(atHome) {
    this.atHome = atHome;
    this.pointer.classList.toggle("zoomed", !atHome);
    this.part(".frame-note").textContent = atHome ? payload.frameNote : "";
    this.tell();
    if (payload.metres) this.measure(payload.metres / this.view.scale);
  }

  measure(metresPerPixel) {
    const longest = (metresPerPixel * this.width) / 5, power = 10 ** Math.floor(Math.log10(longest));
    const length = power * [5, 2, 1].find((step) => step * power <= longest), bar = this.part(".scale-bar");
    bar.textContent = length < 1000 ? `${+length.toPrecision(1)} m` : `${length / 1000} km`;
    bar.style.width = `${(100 * length) / metresPerPixel / this.width}%`;
    bar.hidden = false;
  }

  /** Zoom about (x, y) and shift. The last picture is stretched until the gesture rests: drawing is slow. */
  move(factor, x, y, dx = 0, dy = 0) {
    const { scale, left, top } = this.view;
    this.view = { scale: scale * factor, left: x + (left - x) * factor + dx, top: y + (top - y) * factor + dy };
    if (!this.still) {
      this.still = { scale, left, top, picture: new OffscreenCanvas(this.map.width, this.map.height) };
      this.still.picture.getContext("2d").drawImage(this.map, 0, 0);
    }
    const { view, still } = this, grown = view.scale / still.scale;
    new Painter(this.map, this).pen.drawImage(
      still.picture, view.left - still.left * grown, view.top - still.top * grown,
      this.width * grown, this.height * grown,
    );
    this.describe(false);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.draw(), 150);
  }

  onGrid(x, y) {
    return [(x - this.view.left) / this.view.scale, (y - this.view.top) / this.view.scale];
  }

  draw() {
    if (!this.view) return; // it has not been on show yet
    this.still = null;
    const { layer } = this, painter = new Painter(this.map, this), shown = this.outlined ? spots : undefined;
    const units = unitsIn(...this.onGrid(0, 0), ...this.onGrid(this.width, this.height));
    const stroke = Math.min(Math.sqrt((this.width * this.height) / units.length) / 18, 2);
    if (layer.lines) painter.edges(layer, units, stroke);
    else painter.units(layer, units, stroke);
    // A city's hot spots are where its units are small, so the lines suit those and not the average unit.
    const small = Int32Array.from(units, (unit) => boxes[4 * unit + 2] - boxes[4 * unit]).sort()[units.length >> 2];
    const weight = Math.max(0.6, Math.min(((small ?? 0) * this.view.scale) / 36, 1));
    if (payload.overlay) painter.casedLines(payload.overlay, Math.min(1.5 * weight, 1));
    for (const lines of shown?.outlines ?? []) painter.casedLines(lines, weight);
    painter.highlight(this.marked);
    painter.labels(shown?.labels, payload.overlay?.labels);
    this.map.dataset.drawn = layer.title;
  }

  /** Outline what a search found, unless that is too much of the map to help. */
  mark(units) {
    if (!this.marked.length && !(units.length && units.length <= MOST_MARKED)) return;
    this.marked = units.length <= MOST_MARKED ? units : [];
    this.draw();
  }

  /** Mark a unit or a line, and show its figures beside (x, y). With none, show any that are pinned. */
  tell(target, x, y) {
    if (!this.view) return;
    const painter = new Painter(this.pointer, this), { tip, layer } = this;
    if (!target) [target, x, y] = [this.pinned, this.width, 0];
    tip.hidden = !target;
    if (!target) return;
    painter.highlight(target.unit === undefined ? [] : [target.unit], payload.lines[layer.lines], target.line);
    tip.replaceChildren(...figuresOf(target, layer));
    tip.style.left = `${Math.max(0, x + 16 + tip.offsetWidth > this.width ? x - 16 - tip.offsetWidth : x + 16)}px`;
    tip.style.top = `${Math.max(0, Math.min(y + 12, this.height - tip.offsetHeight))}px`;
  }

  /** What is at a point of the canvas: a unit, or on a map of edges a line. */
  targetAt(left, top) {
    const [x, y] = this.onGrid(left, top), { lines } = this.layer;
    const found = lines ? nearestLine(payload.lines[lines], x, y, EDGE_REACH / this.view.scale)
      : unitsIn(x, y, x, y).findLast((unit) => contains(unit, x, y));
    return found === undefined ? undefined : { [lines ? "line" : "unit"]: found };
  }

  pin(x, y) {
    this.pinned = this.targetAt(x, y);
    this.tell(this.pinned, x, y);
  }

  /** Zoom to some units, and pin the figures of one alone. */
  goTo(units) {
    this.pinned = units.length === 1 ? { unit: units[0] } : undefined;
    this.surround(boxOf(units), units.length > 1 ? 0.3 : 2);
  }

  goToSpot(box, figures) {
    this.pinned = figures;
    this.surround(box, 0.3);
  }

  surround([x0, y0, x1, y1], room) {
    const margin = room * Math.max(x1 - x0, y1 - y0, 1);
    this.fit([x0 - margin, y0 - margin, x1 + margin, y1 + margin]);
  }

  reveal() {
    this.part(".stage").scrollIntoView({ block: "center" });
  }

  listenToKeys() {
    const centre = () => [this.width / 2, this.height / 2], zoom = (factor) => () => this.move(factor, ...centre());
    const pan = (dx, dy) => ({ shiftKey }) => this.move(1, 0, 0, ...[dx, dy].map((way) => way * (shiftKey ? 8 : 40)));
    const reset = () => { this.pinned = undefined; this.fit(payload.frame); };
    const buttons = { in: zoom(2), out: zoom(0.5), reset, all: () => this.fit(payload.everything) };
    for (const [name, action] of Object.entries(buttons)) this.part(`[data-action=${name}]`).onclick = action;
    const keys = {
      ArrowLeft: pan(1, 0), ArrowRight: pan(-1, 0), ArrowUp: pan(0, 1), ArrowDown: pan(0, -1),
      "+": zoom(2), "=": zoom(2), "-": zoom(0.5), Home: reset,
      Enter: () => this.pin(...centre()),
      Escape: () => { this.pinned = undefined; this.tell(); },
    };
    this.pointer.onkeydown = (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key](event);
    };
  }

  listenToPointer() {
    const { pointer } = this, fingers = new Map();
    let dragged = false;
    pointer.onpointerdown = (event) => {
      pointer.setPointerCapture(event.pointerId);
      fingers.set(event.pointerId, [event.offsetX, event.offsetY]);
      dragged = fingers.size > 1;
    };
    pointer.onpointermove = (event) => {
      const { offsetX, offsetY } = event;
      if (!fingers.has(event.pointerId)) return this.tell(this.targetAt(offsetX, offsetY), offsetX, offsetY);
      const [x, y] = fingers.get(event.pointerId);
      dragged ||= Math.hypot(offsetX - x, offsetY - y) > 8;
      if (!dragged) return;
      const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
      fingers.set(event.pointerId, [offsetX, offsetY]);
      if (other) {
        const apart = (fromX, fromY) => Math.max(1, Math.hypot(fromX - other[0], fromY - other[1]));
        this.move(apart(offsetX, offsetY) / apart(x, y), ...other);
      } else this.move(1, 0, 0, offsetX - x, offsetY - y);
    };
    pointer.onpointerup = (event) => { fingers.delete(event.pointerId); if (!dragged) this.pin(event.offsetX, event.offsetY); };
    pointer.onpointercancel = (event) => fingers.delete(event.pointerId);
    pointer.onpointerleave = (event) => { if (event.pointerType === "mouse") this.tell(); };
    pointer.ondblclick = (event) => this.move(2, event.offsetX, event.offsetY);
    pointer.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.move(2 ** (-Math.max(-50, Math.min(50, event.deltaY)) / 80), event.offsetX, event.offsetY);
    }, { passive: false });
  }
}

const viewer = new Viewer(document.getElementById("units"));
document.getElementById("still").hidden = true;
