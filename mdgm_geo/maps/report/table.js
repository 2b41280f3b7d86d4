// The table of units, which sorts by any column and shows a page at a time.
const PAGE = 15;

class UnitTable {
  constructor(root) {
    this.part = (selector) => root.querySelector(selector);
    this.part("[data-action=back]").onclick = () => this.show(this.first - PAGE);
    this.part("[data-action=on]").onclick = () => this.show(this.first + PAGE);
    this.fill();
    root.hidden = false;
  }

  /** Take the figures that are chosen, and keep the column and the direction of any earlier sorting. */
  fill() {
    const place = this.columns?.indexOf(this.sorted);
    this.columns = [{ name: "id", values: ids }, ...figures.flatMap((group) => group.rows)];
    this.heads = this.columns.map((column) => element("th", "", this.button(column.name, () => this.sort(column))));
    const groups = figures.map(({ heading, rows }, i) => (
      Object.assign(element(heading ? "th" : "td", "", heading), { colSpan: rows.length + !i })
    ));
    this.part("thead").replaceChildren(element("tr", "", ...groups), element("tr", "", ...this.heads));
    this.sort(this.columns[place] ?? figures[1].rows[0], this.sign);
  }

  button(text, onclick) {
    return Object.assign(element("button", "", text), { type: "button", onclick });
  }

  /** Numbers go from the highest, text from A, and a second choice reverses. No value always comes last. */
  sort(column, sign = column === this.sorted ? -this.sign : column.numeric ? -1 : 1) {
    this.sign = sign;
    this.sorted = column;
    const keys = column.values.map((text) => (column.numeric ? parseFloat(text.replaceAll(",", "")) : text));
    const compare = column.numeric ? (a, b) => a - b : new Intl.Collator("en-GB", { numeric: true }).compare;
    this.order = [...ids.keys()].sort((a, b) => (
      Number.isNaN(keys[a]) - Number.isNaN(keys[b]) || this.sign * compare(keys[a], keys[b]) || 0
    ));
    this.heads.forEach((head, i) => {
      head.ariaSort = this.columns[i] !== column ? null : this.sign > 0 ? "ascending" : "descending";
    });
    this.show(0);
  }

  show(first) {
    this.first = first;
    const units = this.order.slice(first, first + PAGE), shown = (n) => n.toLocaleString("en-GB");
    const onMap = (unit) => () => { unitViewer.goTo(unit); unitViewer.map.scrollIntoView({ block: "center" }); };
    this.part("tbody").replaceChildren(...units.map((unit) => element(
      "tr", "", element("th", "", this.button(ids[unit], onMap(unit))),
      ...this.columns.slice(1).map(({ values }) => element("td", "", values[unit])),
    )));
    this.part("[data-action=back]").disabled = first === 0;
    this.part("[data-action=on]").disabled = first + PAGE >= ids.length;
    this.part("[role=status]").textContent = `${shown(first + 1)} to ${shown(first + units.length)} of ${shown(ids.length)}`;
  }
}

const unitTable = new UnitTable(document.getElementById("table"));
