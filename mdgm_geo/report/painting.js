// Drawing on the map's canvases.
// No map of estimates or of change has this green.
const FOUND_COLOUR = "#33ff66";
// So that what is drawn over the map does not hide it.
const MOST_NUMBERED = 10, PIXELS_TO_A_NAME = 8000, LEAST_NUMBERED_PIXELS = 24;

function ruled(pen) {
  const tile = new OffscreenCanvas(1, 5);
  Object.assign(tile.getContext("2d"), { fillStyle: payload.water }).fillRect(0, 0, 1, 1);
  return pen.createPattern(tile, "repeat");
}

function hatched(pen, path) {
  const tile = new OffscreenCanvas(6, 6), lines = Object.assign(tile.getContext("2d"), { strokeStyle: HATCH_COLOUR, lineWidth: 0.7 });
  lines.stroke(new Path2D(path));
  return pen.createPattern(tile, "repeat");
}

/** A cleared canvas, on which a grid point (x, y) is at (x, y) * scale + (left, top) in CSS pixels. */
class Painter {
  constructor(canvas, { width, height, view }) {
    Object.assign(this, { pen: canvas.getContext("2d"), width, height }, view);
    this.pen.clearRect(0, 0, width, height);
    this.pen.lineJoin = this.pen.lineCap = "round";
  }

  at(x, y) {
    return [x * this.scale + this.left, y * this.scale + this.top];
  }

  follow(xy, starts, line) {
    const { pen, scale, left, top } = this;
    let v = 2 * starts[line];
    pen.moveTo(xy[v] * scale + left, xy[v + 1] * scale + top);
    for (v += 2; v < 2 * starts[line + 1]; v += 2) pen.lineTo(xy[v] * scale + left, xy[v + 1] * scale + top);
  }

  trace(unit) {
    this.pen.beginPath();
    for (let ring = unitStarts[unit]; ring < unitStarts[unit + 1]; ring++) this.follow(xy, ringStarts, ring);
  }

  outline(units, colour, width) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    for (const unit of units) { this.trace(unit); this.pen.stroke(); }
  }

  /** Mark some units, or one of a layer's lines, as found. */
  highlight(units, lines, line) {
    for (const [colour, width] of [["#1a1a1a", 4.5], [FOUND_COLOUR, 3]]) {
      this.outline(units, colour, width);
      if (line === undefined) continue;
      this.pen.beginPath();
      this.follow(lines.xy, lines.starts, line);
      this.pen.stroke();
    }
  }

  /** Draw lines over a white casing, which shows them on any colour. */
  casedLines({ xy, starts, colour, width: full, dashes }, weight) {
    const { pen } = this, width = full * weight;
    pen.save();
    pen.beginPath();
    for (let line = 0; line < starts.length - 1; line++) this.follow(xy, starts, line);
    Object.assign(pen, { strokeStyle: "#ffffffb0", lineWidth: 1.8 * width }).stroke();
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "butt" }).setLineDash(dashes.map((dash) => dash * width));
    pen.stroke();
    pen.restore();
  }

  /** Write each hot spot's number above it, once it is large enough to see; then each name that has room. */
  labels(numbers = [], areas = []) {
    const { pen } = this, taken = [];
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", font: "600 11px system-ui, sans-serif" });
    Object.assign(pen, { fillStyle: "#1a1a1a", strokeStyle: "#ffffffe0", lineWidth: 3 });
    const inView = (labels, raised) => labels.map(({ text, point }) => [text, ...this.at(point[0], point[1] - raised / this.scale)])
      .filter(([, x, y]) => x > 0 && y > 0 && x < this.width && y < this.height);
    const large = numbers.filter(({ box: [x0, y0, x1, y1] }) => Math.max(x1 - x0, y1 - y0) * this.scale >= LEAST_NUMBERED_PIXELS);
    const room = (this.width * this.height) / PIXELS_TO_A_NAME;
    for (const [text, x, y] of [...inView(large, 6).slice(0, MOST_NUMBERED), ...inView(areas, 0).slice(0, room)]) {
      const half = Math.max(pen.measureText(text).width / 2 + 2, 8);
      if (taken.some((other) => Math.abs(x - other.x) < half + other.half && Math.abs(y - other.y) < 14)) continue;
      taken.push({ x, y, half });
      pen.strokeText(text, x, y);
      pen.fillText(text, x, y + 0.5);
    }
  }

  units({ palette, shades, dots, marks }, units, stroke) {
    const { pen } = this, borders = stroke > 0.5, water = ruled(pen);
    const fills = [...palette, hatched(pen, "M0 0L6 6M0 6L6 0"), hatched(pen, "M0 6L6 0")]; // then withheld, and hidden
    Object.assign(pen, { strokeStyle: "#777", lineWidth: borders ? 0.25 * stroke : 0.6 });
    for (const unit of units) {
      this.trace(unit);
      pen.fillStyle = watery[unit] ? water : fills[shades[unit]];
      pen.fill();
      // Tiny units are edged in their own colour, or the page would show through the seams.
      if (!borders) pen.strokeStyle = pen.fillStyle;
      pen.stroke();
    }
    const size = marks?.signs.filter(Boolean).length <= 40 ? 5.5 : 2.2 * stroke; // a few must not be lost
    pen.lineWidth = 0.4 * stroke;
    for (const unit of units.filter((unit) => (dots?.[unit] || marks?.signs[unit]) && !watery[unit])) {
      const [x, y] = this.at(points[2 * unit], points[2 * unit + 1]), sign = marks?.signs[unit];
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

  edges({ palette, shades, low, high, lines: kind }, units, stroke) {
    const { pen } = this, lines = payload.lines[kind];
    pen.fillStyle = ruled(pen);
    for (const unit of units.filter((unit) => watery[unit])) { this.trace(unit); pen.fill(); }
    if (stroke > 0.3) this.outline(units, "#bbb", 0.4 * stroke);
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
        this.follow(lines.xy, lines.starts, line);
        pen.stroke();
      }
    }
  }
}
