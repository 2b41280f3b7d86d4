// Search by name or id, which the map and the table share.
const MOST_SUGGESTED = 6;
// Letters that Unicode does not split into a plain one and an accent.
const PLAIN = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ı: "i", ς: "σ" };

function folded(text) {
  return text.normalize("NFKD").toLowerCase().replace(/[\p{M}'’ʻ.]/gu, "")
    .replace(/[ßæœøłđðþıς]/g, (letter) => PLAIN[letter] ?? letter).replace(/[\s\p{P}]+/gu, " ").trim();
}

let searched;

/** The units that hold every word of the query: first those that it names exactly, then those that it starts. */
function matches(query) {
  searched ??= { names: names.map(folded), ids: ids.map(folded), areas: payload.areaNames.map(folded) };
  const wanted = folded(query), words = wanted.split(" "), [exact, starting, rest] = [[], [], []];
  names.forEach((name, unit) => {
    const own = searched.names[unit], id = searched.ids[unit], all = `${own} ${id} ${searched.areas[areaOf[unit]] ?? ""}`;
    if (name === query || ids[unit] === query) exact.unshift(unit);
    else if (!wanted) return;
    else if (own === wanted || id === wanted) exact.push(unit);
    else if (words.every((word) => all.includes(word))) (own.startsWith(wanted) ? starting : rest).push(unit);
  });
  return { units: exact.concat(starting, rest), exact: exact.length };
}

const searchBoxes = [...document.querySelectorAll("input[type=search]")];

function search(box) {
  const query = box.value.trim(), found = query ? matches(query) : { units: null }, { units } = found;
  for (const other of searchBoxes) if (other !== box) other.value = box.value;
  const said = !units ? [] : !units.length ? [`No unit's name or id has “${query}”.`] : [
    ...units.slice(0, MOST_SUGGESTED).map((unit) => button(names[unit], () => jump({}, () => viewer.goTo([unit])))),
    units.length > MOST_SUGGESTED ? `and ${counted(units.length - MOST_SUGGESTED)} more, all in the table` : "",
  ];
  document.getElementById("found").replaceChildren(...said);
  viewer.mark(units ?? []);
  unitTable.filter(units);
  return found;
}

for (const box of searchBoxes) {
  box.oninput = () => search(box);
  box.form.onsubmit = (event) => {
    event.preventDefault();
    const { units, exact } = search(box);
    if (units?.length) jump({}, () => viewer.goTo(exact ? units.slice(0, 1) : units));
  };
}

// A table's links open the map of what that table is of, whatever was on show.
for (const link of document.querySelectorAll("a[data-unit], a[data-spot]")) {
  link.onclick = (event) => {
    event.preventDefault();
    const { unit, spot, map, period = OPENING.period } = link.dataset;
    const rows = [...link.closest("tr").querySelectorAll("td")].map((cell) => [cell.dataset.heading, cell.textContent]);
    jump({ ...OPENING, period: period || null }, () => {
      viewer.offer(map ?? layers[0].key);
      if (unit) viewer.goTo([+unit]);
      else viewer.goToSpot(spots.labels[spot].box, { title: `Hot spot ${link.textContent}`, rows });
    });
  };
}
