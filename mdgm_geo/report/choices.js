// The controls for the period and the question, which the map and the table share.
const choices = [...document.querySelectorAll("select[data-choice]")];
const chosen = { period: payload.opening[0], question: payload.opening[1] };
let latest = 0;

function showChosen() {
  for (const select of choices) select.value = chosen[select.dataset.choice] ?? "";
}

for (const select of choices) {
  select.onchange = async () => {
    chosen[select.dataset.choice] = select.value || null;
    showChosen();
    const turn = ++latest, view = await unpackView(chosen.period, chosen.question);
    if (turn !== latest) return; // a later choice has overtaken this one
    ({ figures, spots } = view);
    unitViewer.offer(view.layers);
    unitViewer.pick();
    unitViewer.draw();
    unitTable.fill();
  };
}
showChosen();
