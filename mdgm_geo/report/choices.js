// The controls for the period, the question and the change, which the map and the table share; and Back.
const selects = [...document.querySelectorAll("select[data-choice], select[data-end]")];
const kindOf = (select) => select.dataset.choice ?? select.dataset.end;
const chosen = { ...OPENING };
let arrival = Promise.resolve();

function showChosen() {
  for (const select of selects) select.value = chosen[kindOf(select)] ?? "";
}

/** Show another period, question or change. Choices are met in turn, so the last one stands. */
function choose(wanted) {
  if (Object.keys(wanted).every((kind) => wanted[kind] === chosen[kind])) return arrival;
  const choice = { ...Object.assign(chosen, wanted) };
  showChosen();
  arrival = arrival.then(async () => {
    ({ figures, spots, layers } = await unpackView(choice));
    if (viewer.pinned?.rows) viewer.pinned = undefined; // a hot spot's figures are of one period
    viewer.offer(viewer.layer.key);
    unitTable.fill();
  });
  return arrival;
}

/** The pair of periods with this one at one end, and at the other the present one if that can be. */
function pairWith(end, period) {
  const [own, other] = end === "since" ? [0, 1] : [1, 0], present = [chosen.since, chosen.until];
  const possible = payload.periodPairs.filter((pair) => pair[own] === period);
  const [since, until] = possible.find((pair) => pair[other] === present[other]) ?? possible.at(own ? -1 : 0);
  return { since, until };
}

for (const select of selects) {
  const kind = kindOf(select);
  select.onchange = () => choose(select.dataset.end ? pairWith(kind, select.value) : { [kind]: select.value || null });
}
showChosen();

/** Go to the map, and do something there, as a step that the browser's Back undoes. */
async function jump(wanted, go) {
  const note = () => history.replaceState({ chosen, shown: viewer.state }, "");
  note();
  history.pushState(null, "");
  await choose(wanted);
  go();
  viewer.reveal();
  note();
}

addEventListener("popstate", async ({ state }) => {
  if (!state) return;
  await choose(state.chosen);
  viewer.restore(state.shown);
});
