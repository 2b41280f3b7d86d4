// The maps of the units and of the edges.
function figuresOf(unit, all) {
  const row = (...cells) => element("tr", "", ...cells);
  const table = element("table", "");
  for (const { heading, rows, caveat } of shownFigures(all)) {
    if (heading) table.append(row(Object.assign(element("th", "", heading), { colSpan: 2 })));
    for (const { name, values } of rows) {
      if (values[unit]) table.append(row(element("td", "", name), element("td", "", values[unit])));
    }
    if (caveat) table.append(row(Object.assign(element("td", "", caveat), { colSpan: 2 })));
  }
  return [element("strong", "", names[unit]), table];
}

function keyOf({ label, ticks, palette, classes, certainties }) {
  const colours = palette.slice(0, -1);
  if (classes.length) {
    const table = element("table", "", element("caption", "", `${label}, and its probability`));
    table.append(element("tr", "", ...["", ...certainties].map((text) => element("td", "", text))));
    colours.forEach((colour, i) => {
      if (i % certainties.length === 0) table.append(element("tr", "", classes[i / certainties.length]));
      table.lastChild.appendChild(element("td", "")).style.background = colour;
    });
    return table;
  }
  const ramp = element("div", "ramp"), step = 100 / colours.length;
  const bands = colours.map((colour, i) => `${colour} ${i * step}% ${(i + 1) * step}%`);
  ramp.style.background = `linear-gradient(to right, ${bands})`;
  const marks = ticks.map(([place, text]) => Object.assign(element("span", "", text), { style: `left: ${100 * place}%` }));
  return element("div", "scale", label, ramp, element("div", "ticks", ...marks));
}

function swatch(colour, label) {
  return element("div", "", Object.assign(element("span", "swatch"), { style: `background: ${colour}` }), label);
}

function ruled(pen) {
  const tile = new OffscreenCanvas(1, 5);
  Object.assign(tile.getContext("2d"), { fillStyle: payload.water }).fillRect(0, 0, 1, 1);
  return pen.createPattern(tile, "repeat");
}

// No map of estimates or of change has this green.
const FOUND_COLOUR = "#33ff66";
const HATCH_COLOUR = "#8c8c8c";

function hatched(pen, path) {
  const tile = new OffscreenCanvas(6, 6), lines = Object.assign(tile.getContext("2d"), { strokeStyle: HATCH_COLOUR, lineWidth: 0.7 });
  lines.stroke(new Path2D(path));
  return pen.createPattern(tile, "repeat");
}

const count = (flags) => counted(flags.reduce((sum, flag) => sum + flag, 0));

function lineKey({ colour, dashes, label }) {
  const style = `border-top: 2px ${!dashes.length ? "solid" : dashes[0] > 2 ? "dashed" : "dotted"} ${colour}`;
  return element("div", "", Object.assign(element("span", "line"), { style }), label);
}

// Canvases are drawn again for the printer, with this many dots to a CSS pixel.
const PRINT_DENSITY = 3;
// So that what is drawn over the map does not hide it.
const MOST_MARKED = 200, MOST_NUMBERED = 20, PIXELS_TO_A_NAME = 8000;

/** A map that pans and zooms. A grid point (x, y) is at (x, y) * scale + (left, top) in CSS pixels. */
class Viewer {
  constructor(root, layers) {
    this.part = (selector) => root.querySelector(selector);
    [this.map, this.pointer, this.tip] = [".map", ".pointer", ".tip"].map(this.part);
    const [x0, y0, x1, y1] = payload.frame, select = this.part("select.layer");
    this.map.style.aspectRatio = `${x1 - x0} / ${y1 - y0}`;
    this.part("[data-action=all]").hidden = `${payload.frame}` === `${payload.everything}`;
    select.onchange = () => { this.show(this.layers[select.selectedIndex]); this.draw(); };
    this.marked = [];
    this.listen();
    root.hidden = false;
    this.offer(layers);
    new ResizeObserver(() => this.resize()).observe(this.map);
    for (const [event, density] of [["beforeprint", PRINT_DENSITY], ["afterprint", devicePixelRatio]]) {
      addEventListener(event, () => {
        this.printing = event === "beforeprint";
        if (this.view) { this.allocate(density); this.draw(); }
      });
    }
  }

  /** List these maps, and show the one of the same kind as the last. */
  offer(layers) {
    const select = this.part("select.layer"), place = Math.max(layers.findIndex(({ key }) => key === this.layer?.key), 0);
    const options = (more) => layers.filter((layer) => !layer.more === !more).map((layer) => new Option(layer.name));
    const further = Object.assign(element("optgroup", "", ...options(true)), { label: "For the analyst" });
    this.layers = layers;
    select.replaceChildren(...options(false), ...(further.children.length ? [further] : []));
    select.selectedIndex = place;
    this.show(layers[place]);
  }

  show(layer) {
    this.layer = layer;
    this.part("h3").textContent = this.map.ariaLabel = layer.title;
    const rules = `repeating-linear-gradient(${payload.water} 0 1px, #fff 1px 4px)`;
    const water = watery.includes(1) ? [swatch(rules, `${this.waterLabel} (${count(watery)})`)] : [];
    this.part(".key").replaceChildren(keyOf(layer), ...this.moreKey(), ...water);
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
    this.pointer.classList.toggle("zoomed", !atHome);
    this.part(".frame-note").textContent = atHome ? payload.frameNote : "";
    this.pick();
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
    this.cleared(this.map).drawImage(
      still.picture, view.left - still.left * grown, view.top - still.top * grown,
      this.width * grown, this.height * grown,
    );
    this.describe(false);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.draw(), 150);
  }

  cleared(canvas) {
    const pen = canvas.getContext("2d");
    pen.clearRect(0, 0, this.width, this.height);
    pen.lineJoin = pen.lineCap = "round";
    return pen;
  }

  onGrid(x, y) {
    return [(x - this.view.left) / this.view.scale, (y - this.view.top) / this.view.scale];
  }

  trace(pen, unit) {
    pen.beginPath();
    for (let ring = unitStarts[unit]; ring < unitStarts[unit + 1]; ring++) this.follow(pen, xy, ringStarts, ring);
  }

  follow(pen, xy, starts, line) {
    const { scale, left, top } = this.view;
    let v = 2 * starts[line];
    pen.moveTo(xy[v] * scale + left, xy[v + 1] * scale + top);
    for (v += 2; v < 2 * starts[line + 1]; v += 2) pen.lineTo(xy[v] * scale + left, xy[v + 1] * scale + top);
  }

  outline(pen, units, colour, width) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    for (const unit of units) { this.trace(pen, unit); pen.stroke(); }
  }

  draw() {
    if (!this.view) return; // it has not been on show yet
    this.still = null;
    const units = unitsIn(...this.onGrid(0, 0), ...this.onGrid(this.width, this.height));
    const unitPixels = Math.sqrt((this.width * this.height) / units.length);
    const pen = this.cleared(this.map);
    this.paint(pen, units, Math.min(unitPixels / 18, 2));
    this.annotate(pen, Math.max(0.4, Math.min(unitPixels / 12, 1)));
    this.map.dataset.drawn = this.layer.title;
  }

  /** Draw lines over a white casing, which shows them on any colour. */
  casedLines(pen, { xy, starts, colour, width: full, dashes }, weight) {
    const width = full * weight;
    pen.save();
    pen.beginPath();
    for (let line = 0; line < starts.length - 1; line++) this.follow(pen, xy, starts, line);
    Object.assign(pen, { strokeStyle: full > 1 ? "#fff" : "#ffffffb0", lineWidth: 2.3 * width }).stroke();
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "butt" }).setLineDash(dashes.map((dash) => dash * width));
    pen.stroke();
    pen.restore();
  }

  /** Draw the larger areas, the hot spots and what a search found; then each name or number that has room. */
  annotate(pen, weight) {
    const { overlay } = payload, { scale, left, top } = this.view, shown = this.layer.outlined && spots, taken = [];
    for (const lines of [...(overlay ? [overlay] : []), ...(shown?.outlines ?? [])]) this.casedLines(pen, lines, weight);
    this.outline(pen, this.marked, "#1a1a1a", 4.5);
    this.outline(pen, this.marked, FOUND_COLOUR, 3);
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", font: "600 11px system-ui, sans-serif" });
    const inView = (labels = []) => labels.map((one) => ({ ...one, x: one.point[0] * scale + left, y: one.point[1] * scale + top }))
      .filter(({ x, y }) => x > 0 && y > 0 && x < this.width && y < this.height);
    const room = (this.width * this.height) / PIXELS_TO_A_NAME;
    for (const { text, x, y, box } of [...inView(shown?.labels).slice(0, MOST_NUMBERED), ...inView(overlay?.labels).slice(0, room)]) {
      const half = Math.max(pen.measureText(text).width / 2 + 2, 8);
      if (taken.some((other) => Math.abs(x - other.x) < half + other.half && Math.abs(y - other.y) < 14)) continue;
      taken.push({ x, y, half });
      Object.assign(pen, { fillStyle: "#1a1a1a", strokeStyle: "#ffffffe0", lineWidth: 3 });
      if (box) {
        pen.beginPath();
        pen.arc(x, y, half - 1, 0, 2 * Math.PI);
        Object.assign(pen, { lineWidth: 2 }).stroke();
        pen.fill();
        pen.fillStyle = "#fff";
      } else pen.strokeText(text, x, y);
      pen.fillText(text, x, y + 0.5);
    }
  }

  /** Outline what a search found, unless that is too much of the map to help. */
  mark(units) {
    if (!this.marked.length && !(units.length && units.length <= MOST_MARKED)) return;
    this.marked = units.length <= MOST_MARKED ? units : [];
    this.draw();
  }

  /** Mark a unit and show its figures beside (x, y); with no unit, clear both. */
  pick(unit, x, y) {
    const pen = this.cleared(this.pointer), { tip } = this;
    tip.hidden = unit === undefined;
    if (tip.hidden) return;
    this.outline(pen, [unit], "#1a1a1a", 4.5);
    this.outline(pen, [unit], FOUND_COLOUR, 3);
    tip.replaceChildren(...figuresOf(unit, this.layer.more));
    tip.style.left = `${Math.max(0, x + 16 + tip.offsetWidth > this.width ? x - 16 - tip.offsetWidth : x + 16)}px`;
    tip.style.top = `${Math.max(0, Math.min(y + 12, this.height - tip.offsetHeight))}px`;
  }

  pickAt({ offsetX, offsetY }) {
    const [x, y] = this.onGrid(offsetX, offsetY);
    this.pick(unitsIn(x, y, x, y).findLast((unit) => contains(unit, x, y)), offsetX, offsetY);
  }

  /** Zoom to some units, and show the figures of one alone. */
  goTo(units) {
    const side = (i, pick) => units.reduce((end, unit) => pick(end, boxes[4 * unit + i]), boxes[4 * units[0] + i]);
    this.surround([side(0, Math.min), side(1, Math.min), side(2, Math.max), side(3, Math.max)], units.length > 1 ? 0.3 : 2);
    if (units.length === 1) this.pick(units[0], this.width, 0);
  }

  surround([x0, y0, x1, y1], room = 0.3) {
    const margin = room * Math.max(x1 - x0, y1 - y0, 1);
    this.fit([x0 - margin, y0 - margin, x1 + margin, y1 + margin]);
  }

  reveal() {
    this.map.scrollIntoView({ block: "center" });
  }

  listen() {
    const { pointer } = this, fingers = new Map();
    const zoom = (factor) => () => this.move(factor, this.width / 2, this.height / 2);
    const actions = {
      in: zoom(2), out: zoom(0.5), reset: () => this.fit(payload.frame), all: () => this.fit(payload.everything),
    };
    for (const [name, action] of Object.entries(actions)) this.part(`[data-action=${name}]`).onclick = action;

    let dragged = false;
    pointer.onpointerdown = (event) => {
      pointer.setPointerCapture(event.pointerId);
      fingers.set(event.pointerId, [event.offsetX, event.offsetY]);
      dragged = fingers.size > 1;
    };
    pointer.onpointermove = (event) => {
      if (!fingers.has(event.pointerId)) return this.pickAt(event);
      const [x, y] = fingers.get(event.pointerId), { offsetX, offsetY } = event;
      dragged ||= Math.hypot(offsetX - x, offsetY - y) > 8;
      if (!dragged) return;
      const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
      fingers.set(event.pointerId, [offsetX, offsetY]);
      if (other) {
        const apart = (fromX, fromY) => Math.max(1, Math.hypot(fromX - other[0], fromY - other[1]));
        this.move(apart(offsetX, offsetY) / apart(x, y), ...other);
      } else this.move(1, 0, 0, offsetX - x, offsetY - y);
    };
    pointer.onpointerup = (event) => { fingers.delete(event.pointerId); if (!dragged) this.pickAt(event); };
    pointer.onpointercancel = (event) => fingers.delete(event.pointerId);
    pointer.onpointerleave = (event) => { if (event.pointerType === "mouse") this.pick(); };
    pointer.ondblclick = (event) => this.move(2, event.offsetX, event.offsetY);
    pointer.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.move(2 ** (-Math.max(-50, Math.min(50, event.deltaY)) / 80), event.offsetX, event.offsetY);
    }, { passive: false });
  }
}

class UnitViewer extends Viewer {
  get waterLabel() { return "Nearly all water"; }

  moreKey() {
    const { dots, dotsLabel, marks, missing, withheld, hidden, palette } = this.layer, entries = missing ? [swatch(palette.at(-1), missing)] : [];
    const hatch = [45, -45].map((angle) => `repeating-linear-gradient(${angle}deg, ${HATCH_COLOUR} 0 1px, #fff0 1px 4px)`);
    if (withheld) entries.push(swatch(hatch.join(), withheld));
    if (hidden) entries.push(swatch(hatch[1], hidden));
    if (dots?.includes(1)) entries.push(element("div", "", element("span", "dot"), `${dotsLabel} (${count(dots)})`));
    if (this.layer.outlined && spots) entries.push(...spots.outlines.map(lineKey));
    if (payload.overlay) entries.push(lineKey(payload.overlay));
    if (this.layer.outlined && spots?.note) entries.push(element("div", "note", spots.note));
    if (!marks) return entries;
    for (const [sign, label] of [[1, `\u25b2 ${marks.up}`], [-1, `\u25bc ${marks.down}`]]) {
      if (marks.signs.includes(sign)) entries.push(element("div", "", `${label} (${count(marks.signs.map((one) => one === sign))})`));
    }
    entries.push(element("div", "note", marks.note));
    return entries;
  }

  paint(pen, units, stroke) {
    const { palette, shades } = this.layer, borders = stroke > 0.5, water = ruled(pen);
    const fills = [...palette, hatched(pen, "M0 0L6 6M0 6L6 0"), hatched(pen, "M0 6L6 0")]; // then withheld, and hidden
    Object.assign(pen, { strokeStyle: "#777", lineWidth: borders ? 0.25 * stroke : 0.6 });
    for (const unit of units) {
      this.trace(pen, unit);
      pen.fillStyle = watery[unit] ? water : fills[shades[unit]];
      pen.fill();
      // Tiny units are edged in their own colour, or the page would show through the seams.
      if (!borders) pen.strokeStyle = pen.fillStyle;
      pen.stroke();
    }
    const { scale, left, top } = this.view, { dots, marks } = this.layer;
    const size = marks?.signs.filter(Boolean).length <= 40 ? 5.5 : 2.2 * stroke; // a few must not be lost
    pen.lineWidth = 0.4 * stroke;
    for (const unit of units.filter((unit) => (dots?.[unit] || marks?.signs[unit]) && !watery[unit])) {
      const x = points[2 * unit] * scale + left, y = points[2 * unit + 1] * scale + top, sign = marks?.signs[unit];
      [pen.fillStyle, pen.strokeStyle] = dots[unit] ? ["#fff", "#333"] : ["#1a1a1a", "#fff"];
      pen.beginPath();
      if (sign) {
        for (const [dx, dy] of [[0, -1], [1, 0.8], [-1, 0.8]]) pen.lineTo(x + dx * size, y + sign * dy * size);
        pen.closePath();
      } else pen.arc(x, y, 1.3 * stroke, 0, 2 * Math.PI);
      pen.fill();
      pen.stroke();
    }
  }
}

class EdgeViewer extends Viewer {
  get waterLabel() { return "Water; no edges drawn"; }

  moreKey() {
    return [element("div", "", "Wider lines are further from 0")];
  }

  paint(pen, units, stroke) {
    pen.fillStyle = ruled(pen);
    for (const unit of units.filter((unit) => watery[unit])) { this.trace(pen, unit); pen.fill(); }
    if (stroke > 0.3) this.outline(pen, units, "#bbb", 0.4 * stroke);
    const { palette, shades, low, high } = this.layer, lines = payload.lines[this.layer.lines];
    const shown = new Uint8Array(ids.length), last = palette.length - 2;
    for (const unit of units) shown[unit] = 1;
    const strokes = palette.map((colour, shade) => (
      { colour, size: Math.abs(low + ((high - low) * shade) / last) / high, members: [] }
    ));
    lines.edge.forEach((edge, line) => {
      if (shown[pairs[2 * edge]] || shown[pairs[2 * edge + 1]]) strokes[shades[edge]].members.push(line);
    });
    for (const { colour, size, members } of strokes.sort((a, b) => a.size - b.size)) {
      if (size < 1e-9) continue;
      Object.assign(pen, { strokeStyle: colour, lineWidth: 2.8 * stroke * size });
      for (const line of members) {
        pen.beginPath();
        this.follow(pen, lines.xy, lines.starts, line);
        pen.stroke();
      }
    }
  }
}

const unitViewer = new UnitViewer(document.getElementById("units"), opening.layers);
new EdgeViewer(document.getElementById("edges"), edgeLayers);
document.getElementById("still").hidden = true;
