// Tables as CSV files. They are made from what the page shows, and so withhold what it withholds.
const NUMBER = String.raw`[-+]?\d[\d,]*\.?\d*(?:e[-+]?\d+)?%?`;
const IS_NUMBER = new RegExp(`^${NUMBER}$`);
const RANGES = [
  [new RegExp(`^(${NUMBER}) \\((${NUMBER}) to (${NUMBER})\\)$`), ["", ", lower", ", upper"]],
  [new RegExp(`^(${NUMBER}) to (${NUMBER})$`), [", lower", ", upper"]],
];

/** Give an estimate and each end of its interval a column of its own. */
function inParts(column) {
  const [pattern, endings] = RANGES.find(([one]) => column.numeric && column.values.some((text) => one.test(text))) ?? [];
  return endings?.map((ending, i) => ({
    name: (ending ? column.name : column.name.replace(/ \([\d.]+% interval\)$/, "")) + ending,
    numeric: true,
    values: column.values.map((text) => pattern.exec(text)?.[i + 1] ?? text),
  })) ?? [column];
}

/** Text that a spreadsheet would run as a formula gets a leading apostrophe, as in the command's files. */
function csvCell(text, numeric) {
  if (numeric && IS_NUMBER.test(text)) return text.replace(/^\+|,/g, "");
  return `"${text.replace(/^[-=+@\t\r\n]/, "'$&").replaceAll('"', '""')}"`;
}

function saveCsv(name, given) {
  const columns = given.flatMap(inParts);
  const rows = columns[0].values.map((_, row) => columns.map(({ values, numeric }) => csvCell(values[row], numeric)));
  const lines = [columns.map((column) => csvCell(column.name)), ...rows].map((cells) => `${cells.join(",")}\r\n`);
  // The mark at the start tells Excel that the file is UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  Object.assign(element("a", ""), { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

for (const sheet of document.querySelectorAll(".sheet")) {
  const { tHead, tBodies: [{ rows }] } = [...sheet.querySelectorAll("table")].at(-1), { name, about } = sheet.dataset;
  sheet.append(button("Save as CSV", () => {
    const columns = [...tHead.rows[0].cells].map((head, i) => ({
      name: head.textContent,
      numeric: i > 0 && !head.matches(".words"),
      values: [...rows].map(({ cells }) => cells[i].textContent),
    }));
    saveCsv(name, about ? [...columns, { name: "Measure", values: [...rows].map(() => about) }] : columns);
  }));
}
