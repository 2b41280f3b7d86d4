const payload = JSON.parse(document.getElementById("payload").textContent);

async function unpack(text, Type) {
  const raw = atob(text), bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Type(await new Response(stream).arrayBuffer());
}

function startsOf(sizes) {
  const starts = new Int32Array(sizes.length + 1);
  sizes.forEach((size, i) => { starts[i + 1] = starts[i] + size; });
  return starts;
}

// Strings are appended as text nodes, so ids and labels are never read as markup.
function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

const { ids } = payload;
const xy = await unpack(payload.steps, Int32Array);
for (let i = 2; i < xy.length; i++) xy[i] += xy[i - 2];
const ringStarts = startsOf(await unpack(payload.ringSizes, Int32Array));
const unitStarts = startsOf(await unpack(payload.unitSizes, Int32Array));
const points = await unpack(payload.points, Int32Array);
const pairs = await unpack(payload.pairs, Int32Array);
const nRatings = await unpack(payload.nRatings, Float64Array);
const nUnrated = nRatings.filter((n) => n === 0).length;
for (const layer of [...payload.units, ...payload.edges]) layer.shades = await unpack(layer.shades, Uint8Array);
for (const row of payload.figures.flatMap((group) => group.rows)) {
  row.values = new TextDecoder().decode(await unpack(row.values, Uint8Array)).split("\n");
}

const boxes = new Int32Array(4 * ids.length);
for (let unit = 0; unit < ids.length; unit++) {
  let x0 = Infinity, y0 = Infinity, x1 = -Infinity, y1 = -Infinity;
  for (let v = ringStarts[unitStarts[unit]]; v < ringStarts[unitStarts[unit + 1]]; v++) {
    x0 = Math.min(x0, xy[2 * v]); x1 = Math.max(x1, xy[2 * v]);
    y0 = Math.min(y0, xy[2 * v + 1]); y1 = Math.max(y1, xy[2 * v + 1]);
  }
  boxes.set([x0, y0, x1, y1], 4 * unit);
}

function unitsIn(x0, y0, x1, y1) {
  const found = [];
  for (let unit = 0, b = 0; unit < ids.length; unit++, b += 4) {
    if (boxes[b] <= x1 && boxes[b + 1] <= y1 && boxes[b + 2] >= x0 && boxes[b + 3] >= y0) found.push(unit);
  }
  return found;
}

// A ray from inside crosses an odd number of borders, whatever the holes and parts.
function contains(unit, x, y) {
  let inside = false;
  for (let ring = unitStarts[unit]; ring < unitStarts[unit + 1]; ring++) {
    for (let v = 2 * ringStarts[ring]; v < 2 * ringStarts[ring + 1] - 2; v += 2) {
      const [ax, ay, bx, by] = xy.subarray(v, v + 4);
      if (ay > y !== by > y && x < ax + ((bx - ax) * (y - ay)) / (by - ay)) inside = !inside;
    }
  }
  return inside;
}

function figuresOf(unit) {
  const row = (name, value) => element("tr", "", element("td", "", name), element("td", "", value));
  const table = element("table", "", row("ratings", nRatings[unit].toLocaleString("en-GB")));
  for (const { heading, rows } of payload.figures) {
    if (heading) table.append(element("tr", "", element("th", "", heading)));
    for (const { name, values } of rows) table.append(row(name, values[unit]));
  }
  return [element("strong", "", ids[unit]), table];
}

function keyOf({ label, ticks, palette, certainties }) {
  const colours = palette.slice(0, -1);
  if (certainties) {
    const table = element("table", "", element("caption", "", `${label}, and its probability`));
    table.append(element("tr", "", ...["", ...certainties].map((text) => element("td", "", text))));
    colours.forEach((colour, i) => {
      if (i % certainties.length === 0) table.append(element("tr", "", `class ${i / certainties.length}`));
      table.lastChild.appendChild(element("td", "")).style.background = colour;
    });
    return table;
  }
  const ramp = element("div", "ramp");
  ramp.style.background = `linear-gradient(to right, ${colours})`;
  const marks = ticks.map((text) => element("span", "", text));
  return element("div", "scale", label, ramp, element("div", "ticks", ...marks));
}

/** A map that pans and zooms. A grid point (x, y) is at (x, y) * scale + (left, top) in CSS pixels. */
class Viewer {
  constructor(root, layers) {
    this.part = (selector) => root.querySelector(selector);
    [this.map, this.pointer, this.tip] = [".map", ".pointer", ".tip"].map(this.part);
    const [x0, y0, x1, y1] = payload.frame, select = this.part("select");
    this.map.style.aspectRatio = `${x1 - x0} / ${y1 - y0}`;
    this.part("[data-action=all]").hidden = !payload.frameNote;
    select.append(...layers.map((layer) => new Option(layer.title)));
    select.onchange = () => { this.show(layers[select.selectedIndex]); this.draw(); };
    this.listen();
    root.hidden = false;
    this.show(layers[0]);
    new ResizeObserver(() => this.resize()).observe(this.map);
  }

  show(layer) {
    this.layer = layer;
    this.part("h3").textContent = this.map.ariaLabel = layer.title;
    this.part(".key").replaceChildren(keyOf(layer), ...this.moreKey());
  }

  resize() {
    if (this.width === this.map.clientWidth && this.height === this.map.clientHeight) return;
    [this.width, this.height] = [this.map.clientWidth, this.map.clientHeight];
    this.pointer.style.height = `${this.height}px`;
    for (const canvas of [this.map, this.pointer]) {
      canvas.width = Math.round(this.width * devicePixelRatio);
      canvas.height = Math.round(this.height * devicePixelRatio);
      canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
    }
    this.fit(payload.frame);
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
    pen.lineJoin = "round";
    return pen;
  }

  onGrid(x, y) {
    return [(x - this.view.left) / this.view.scale, (y - this.view.top) / this.view.scale];
  }

  trace(pen, unit) {
    const { scale, left, top } = this.view;
    pen.beginPath();
    for (let ring = unitStarts[unit]; ring < unitStarts[unit + 1]; ring++) {
      let v = 2 * ringStarts[ring];
      pen.moveTo(xy[v] * scale + left, xy[v + 1] * scale + top);
      for (v += 2; v < 2 * ringStarts[ring + 1]; v += 2) pen.lineTo(xy[v] * scale + left, xy[v + 1] * scale + top);
    }
  }

  outline(pen, units, colour, width) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    for (const unit of units) { this.trace(pen, unit); pen.stroke(); }
  }

  draw() {
    this.still = null;
    const units = unitsIn(...this.onGrid(0, 0), ...this.onGrid(this.width, this.height));
    const unitPixels = Math.sqrt((this.width * this.height) / units.length);
    this.paint(this.cleared(this.map), units, Math.min(unitPixels / 18, 2));
    this.map.dataset.drawn = this.layer.title;
  }

  /** Mark a unit and show its figures beside (x, y); with no unit, clear both. */
  pick(unit, x, y) {
    const pen = this.cleared(this.pointer), { tip } = this;
    tip.hidden = unit === undefined;
    if (tip.hidden) return;
    this.outline(pen, [unit], "#fff", 4.5);
    this.outline(pen, [unit], "#0072b2", 2.5);
    tip.replaceChildren(...figuresOf(unit));
    tip.style.left = `${Math.max(0, x + 16 + tip.offsetWidth > this.width ? x - 16 - tip.offsetWidth : x + 16)}px`;
    tip.style.top = `${Math.max(0, Math.min(y + 12, this.height - tip.offsetHeight))}px`;
  }

  pickAt({ offsetX, offsetY }) {
    const [x, y] = this.onGrid(offsetX, offsetY);
    this.pick(unitsIn(x, y, x, y).findLast((unit) => contains(unit, x, y)), offsetX, offsetY);
  }

  find(input) {
    const unit = ids.indexOf(input.value.trim());
    if (unit < 0) {
      input.setCustomValidity("No unit has this id.");
      input.reportValidity();
      return;
    }
    const [x0, y0, x1, y1] = boxes.subarray(4 * unit, 4 * unit + 4), margin = 2 * Math.max(x1 - x0, y1 - y0, 1);
    this.fit([x0 - margin, y0 - margin, x1 + margin, y1 + margin]);
    this.pick(unit, 0.6 * this.width, this.height / 2);
  }

  listen() {
    const { pointer } = this, input = this.part("input"), fingers = new Map();
    const zoom = (factor) => () => this.move(factor, this.width / 2, this.height / 2);
    const actions = {
      in: zoom(2), out: zoom(0.5), reset: () => this.fit(payload.frame), all: () => this.fit(payload.everything),
    };
    for (const [name, action] of Object.entries(actions)) this.part(`[data-action=${name}]`).onclick = action;
    input.oninput = () => input.setCustomValidity("");
    input.form.onsubmit = (event) => { event.preventDefault(); this.find(input); };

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
  moreKey() {
    const label = `No ratings (${nUnrated.toLocaleString("en-GB")})`;
    return nUnrated ? [element("div", "", element("span", "swatch"), label)] : [];
  }

  paint(pen, units, stroke) {
    const { palette, shades } = this.layer, borders = stroke > 0.5;
    Object.assign(pen, { strokeStyle: "#777", lineWidth: borders ? 0.25 * stroke : 0.6 });
    for (const unit of units) {
      this.trace(pen, unit);
      pen.fillStyle = palette[shades[unit]];
      pen.fill();
      // Tiny units are edged in their own colour, or the page would show through the seams.
      if (!borders) pen.strokeStyle = pen.fillStyle;
      pen.stroke();
    }
    this.outline(pen, units.filter((unit) => nRatings[unit] === 0), "#000", stroke);
  }
}

class EdgeViewer extends Viewer {
  moreKey() {
    return [element("div", "", "Wider lines are further from 0")];
  }

  paint(pen, units, stroke) {
    if (stroke > 0.3) this.outline(pen, units, "#bbb", 0.4 * stroke);
    const { palette, shades, low, high } = this.layer, { scale, left, top } = this.view;
    const shown = new Uint8Array(ids.length), last = palette.length - 2;
    for (const unit of units) shown[unit] = 1;
    const strokes = palette.map((colour, shade) => (
      { colour, size: Math.abs(low + ((high - low) * shade) / last) / high, edges: [] }
    ));
    shades.forEach((shade, edge) => {
      if (shown[pairs[2 * edge]] || shown[pairs[2 * edge + 1]]) strokes[shade].edges.push(edge);
    });
    for (const { colour, size, edges } of strokes.sort((a, b) => a.size - b.size)) {
      if (size < 1e-9) continue;
      Object.assign(pen, { strokeStyle: colour, lineWidth: 2.8 * stroke * size });
      for (const edge of edges) {
        const a = 2 * pairs[2 * edge], b = 2 * pairs[2 * edge + 1];
        pen.beginPath();
        pen.moveTo(points[a] * scale + left, points[a + 1] * scale + top);
        pen.lineTo(points[b] * scale + left, points[b + 1] * scale + top);
        pen.stroke();
      }
    }
  }
}

new UnitViewer(document.getElementById("units"), payload.units);
new EdgeViewer(document.getElementById("edges"), payload.edges);
document.getElementById("still").hidden = true;
