// The payload, unpacked. The page's scripts are joined into one module, with this first.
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

function button(text, onclick) {
  return Object.assign(element("button", "link", text), { type: "button", onclick });
}

const counted = (n) => n.toLocaleString("en-GB");

const { ids } = payload, names = payload.names ?? ids;
async function unpackSteps(text) {
  const xy = await unpack(text, Int32Array);
  for (let i = 2; i < xy.length; i++) xy[i] += xy[i - 2];
  return xy;
}
const xy = await unpackSteps(payload.steps);
const ringStarts = startsOf(await unpack(payload.ringSizes, Int32Array));
const unitStarts = startsOf(await unpack(payload.unitSizes, Int32Array));
const points = await unpack(payload.points, Int32Array);
const pairs = await unpack(payload.pairs, Int32Array);
const [watery, visible] = await Promise.all([payload.watery, payload.visible].map((flags) => unpack(flags, Uint8Array)));
const areaOf = await unpack(payload.areaOf, Int32Array);

async function unpackLines(lines) {
  return Object.assign(lines, { xy: await unpackSteps(lines.steps), starts: startsOf(await unpack(lines.sizes, Int32Array)) });
}
for (const lines of Object.values(payload.lines)) (await unpackLines(lines)).edge = await unpack(lines.edge, Int32Array);
if (payload.overlay) await unpackLines(payload.overlay);

async function unpackLayer(layer) {
  const { shades, dots, marks } = layer;
  return {
    ...layer,
    shades: await unpack(shades, Uint8Array),
    dots: dots && await unpack(dots, Uint8Array),
    marks: marks && { ...marks, signs: await unpack(marks.signs, Int8Array) },
  };
}
const edgeLayers = await Promise.all(payload.edges.map(unpackLayer));
for (const row of payload.edgeFigures.flatMap(({ rows }) => rows)) row.values = await unpack(row.values, Int16Array);

/** The maps and the units' figures in one period and on one question, where null is all; with one change. */
async function unpackView({ period, question, since, until }) {
  const view = payload.views.find((one) => one.period === period && one.question === question);
  const change = payload.changes.find(({ question: its, pair }) => its === question && pair[0] === since && pair[1] === until);
  const group = async (text) => JSON.parse(new TextDecoder().decode(await unpack(text, Uint8Array)));
  const maps = view.units.map((i) => change?.maps.find(({ key }) => key === payload.units[i].key) ?? payload.units[i]);
  const groups = await Promise.all(view.figures.map((i) => group(payload.figures[i])));
  await Promise.all(view.spots?.outlines.map(unpackLines) ?? []);
  return {
    spots: view.spots,
    layers: [...await Promise.all(maps.map(unpackLayer)), ...edgeLayers],
    figures: await Promise.all(groups.map((one) => (one.compares && change ? group(change.figures) : one))),
  };
}
const OPENING = {
  period: payload.opening[0],
  question: payload.opening[1],
  since: payload.periodPairs.at(0)?.[0],
  until: payload.periodPairs.at(-1)?.[1],
};
let { figures, spots, layers } = await unpackView(OPENING);

/** The groups of the units' figures: `all`, or only those that every reader needs and all those of a `change`. */
function shownFigures(all, change = false) {
  const shown = ({ rows, compares }) => rows.filter((row) => all || !row.more || (change && compares));
  return figures.map((group, key) => ({ ...group, key, rows: shown(group) })).filter(({ rows }) => rows.length);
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

function boxOf(units) {
  const side = (i, pick) => units.reduce((end, unit) => pick(end, boxes[4 * unit + i]), boxes[4 * units[0] + i]);
  return [side(0, Math.min), side(1, Math.min), side(2, Math.max), side(3, Math.max)];
}

function unitsIn(x0, y0, x1, y1) {
  const found = [];
  for (let unit = 0, b = 0; unit < ids.length; unit++, b += 4) {
    if (!visible[unit]) continue;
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

/** The line that passes nearest to a point, if any is within `reach`. */
function nearestLine({ xy, starts }, x, y, reach) {
  let found;
  for (let line = 0; line < starts.length - 1; line++) {
    for (let v = 2 * starts[line]; v < 2 * starts[line + 1] - 2; v += 2) {
      const [fromX, fromY, dx, dy] = [x - xy[v], y - xy[v + 1], xy[v + 2] - xy[v], xy[v + 3] - xy[v + 1]];
      const along = Math.max(0, Math.min((fromX * dx + fromY * dy) / (dx * dx + dy * dy || 1), 1));
      const distance = Math.hypot(fromX - along * dx, fromY - along * dy);
      if (distance < reach) [found, reach] = [line, distance];
    }
  }
  return found;
}
