// The table of units, which sorts by any column and shows a page at a time.
const PAGE = 15;

class UnitTable {
  constructor(root) {
    this.part = (selector) => root.querySelector(selector);
    this.part("[data-action=back]").onclick = () => this.show(this.first - PAGE);
    this.part("[data-action=on]").onclick = () => this.show(this.first + PAGE);
    this.part("[data-action=save]").onclick = () => this.save();
    this.part("[type=checkbox]").onchange = () => this.fill();
    this.fill();
    root.hidden = false;
  }

  /** Take the figures that are chosen, and keep the column and the direction of any earlier sorting. */
  fill() {
    const groups = shownFigures(this.part("[type=checkbox]").checked);
    const keyed = ({ rows, heading, key }) => rows.map((row) => ({ ...row, heading, key: `${key} ${row.name}` }));
    const first = { name: payload.names ? "name" : "id", values: names, key: "name" };
    this.columns = [first, ...groups.flatMap(keyed)];
    this.heads = this.columns.map((column) => element("th", "", button(column.name, () => this.sort(column))));
    this.heads.forEach((head, i) => { head.style.minWidth = `${this.columns[i].name.length / 2.2}ch`; });
    const headings = groups.map(({ heading, rows }) => (
      Object.assign(element(heading ? "th" : "td", "", heading), { colSpan: rows.length })
    ));
    this.part("thead").replaceChildren(element("tr", "", element("td", ""), ...headings), element("tr", "", ...this.heads));
    const kept = this.columns.find(({ key }) => key === this.sorted?.key);
    this.sort(kept ?? this.columns.find(({ numeric }) => numeric), kept ? this.sign : -1);
  }

  /** Numbers go from the highest, text from A, and a second choice reverses. No value always comes last. */
  sort(column, sign = column === this.sorted ? -this.sign : column.numeric && !column.rising ? -1 : 1) {
    this.sign = sign;
    this.sorted = column;
    const keys = column.values.map((text) => (column.numeric ? parseFloat(text.replace(/[,<>]/g, "")) : text));
    // A chance of >99% is above one of 99%.
    if (column.numeric) column.values.forEach((text, unit) => { keys[unit] += ({ "<": -0.5, ">": 0.5 })[text[0]] ?? 0; });
    const lacking = (unit) => Number.isNaN(keys[unit]) || keys[unit] === "";
    const compare = column.numeric ? (a, b) => a - b : new Intl.Collator("en-GB", { numeric: true }).compare;
    this.order = [...ids.keys()].sort((a, b) => lacking(a) - lacking(b) || sign * compare(keys[a], keys[b]) || 0);
    this.heads.forEach((head, i) => {
      head.ariaSort = this.columns[i] !== column ? null : sign > 0 ? "ascending" : "descending";
    });
    this.filter(this.found);
  }

  /** List only these units; or, given null, all. */
  filter(found) {
    const wanted = new Set(found);
    this.found = found;
    this.listed = found ? this.order.filter((unit) => wanted.has(unit)) : this.order;
    this.show(0);
  }

  /** Save every row that is listed, on any page, with the columns on show and always the id. */
  save() {
    const columns = this.columns.filter(({ name }) => name !== "id");
    saveCsv("places", [{ name: "id", values: ids }, ...columns].map(({ heading, name, numeric, values }) => (
      { name: heading ? `${heading}: ${name}` : name, numeric, values: this.listed.map((unit) => values[unit]) }
    )));
  }

  show(first) {
    this.first = first;
    const { listed } = this, units = listed.slice(first, first + PAGE);
    const onMap = (unit) => () => jump({}, () => viewer.goTo([unit]));
    this.part("tbody").replaceChildren(...units.map((unit) => element(
      "tr", "", element("th", "", button(names[unit], onMap(unit))),
      ...this.columns.slice(1).map(({ values }) => element("td", "", values[unit])),
    )));
    this.part("[data-action=back]").disabled = first === 0;
    this.part("[data-action=on]").disabled = first + PAGE >= listed.length;
    this.part("[role=status]").textContent = !units.length ? "None found"
      : `${counted(first + 1)} to ${counted(first + units.length)} of ${counted(listed.length)}${this.found ? " found" : ""}`;
  }
}

const unitTable = new UnitTable(document.getElementById("table"));
