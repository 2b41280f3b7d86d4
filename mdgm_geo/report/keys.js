// What explains the map: its key, and the figures of what is pointed at.
const HATCH_COLOUR = "#8c8c8c";

function tipOf(title, groups) {
  const row = (...cells) => element("tr", "", ...cells), across = (tag, text) => row(Object.assign(element(tag, "", text), { colSpan: 2 }));
  const table = element("table", "");
  for (const { heading, rows, caveat } of groups) {
    if (heading) table.append(across("th", heading));
    for (const [name, text, words] of rows) if (text) table.append(row(element("td", "", name), element("td", words ? "words" : "", text)));
    if (caveat) table.append(across("td", caveat));
  }
  return [element("strong", "", title), table];
}

/** The figures of a `unit`; of a `line` on a map of edges; or the `rows` of a hot spot. */
function figuresOf({ unit, line, title, rows }, layer) {
  if (rows) return tipOf(title, [{ rows }]);
  if (unit !== undefined) {
    const own = ({ name, values, numeric }) => [name, values[unit], !numeric];
    return tipOf(names[unit], shownFigures(layer.more, layer.compares).map((group) => ({ ...group, rows: group.rows.map(own) })));
  }
  const edge = payload.lines[layer.lines].edge[line], group = payload.edgeFigures[layer.fit];
  const chances = group.rows.map(({ name, values }) => [name, (values[edge] / 1000).toFixed(3)]);
  return tipOf(`${names[pairs[2 * edge]]} and ${names[pairs[2 * edge + 1]]}`, [{ ...group, rows: chances }]);
}

function scaleOf({ label, ticks, palette, classes, certainties }) {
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

const count = (flags) => counted(flags.reduce((sum, flag) => sum + flag, 0));

function lineKey({ colour, dashes, label }) {
  const style = `border-top: 2px ${!dashes.length ? "solid" : dashes[0] > 2 ? "dashed" : "dotted"} ${colour}`;
  return element("div", "", Object.assign(element("span", "line"), { style }), label);
}

function unitEntries({ dots, dotsLabel, marks, missing, withheld, hidden, palette }, outlined) {
  const entries = missing ? [swatch(palette.at(-1), missing)] : [];
  const hatch = [45, -45].map((angle) => `repeating-linear-gradient(${angle}deg, ${HATCH_COLOUR} 0 1px, #fff0 1px 4px)`);
  if (withheld) entries.push(swatch(hatch.join(), withheld));
  if (hidden) entries.push(swatch(hatch[1], hidden));
  if (dots?.includes(1)) entries.push(element("div", "", element("span", "dot"), `${dotsLabel} (${count(dots)})`));
  if (outlined) entries.push(...spots.outlines.map(lineKey));
  if (outlined && spots.note) entries.push(element("div", "note", spots.note));
  if (!marks) return entries;
  for (const [sign, label] of [[1, `\u25b2 ${marks.up}`], [-1, `\u25bc ${marks.down}`]]) {
    if (marks.signs.includes(sign)) entries.push(element("div", "", `${label} (${count(marks.signs.map((one) => one === sign))})`));
  }
  return [...entries, element("div", "note", marks.note)];
}

function keyOf(layer, outlined) {
  const entries = !layer.lines ? unitEntries(layer, outlined)
    : [element("div", "", "Wider lines are further from 0"), element("div", "note", layer.note)];
  if (payload.overlay) entries.push(lineKey(payload.overlay));
  const rules = `repeating-linear-gradient(${payload.water} 0 1px, #fff 1px 4px)`;
  if (watery.includes(1)) entries.push(swatch(rules, `${layer.lines ? "Water; no edges drawn" : "Nearly all water"} (${count(watery)})`));
  return [scaleOf(layer), ...entries];
}
