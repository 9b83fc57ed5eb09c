// Choosing a map and a label. `row` is the label's position in the map's table, from 1; 0 is all.

const shown = { map: null, cortex: null, volume: null, reach: null, row: 0 };

const rgb = (color) => [1, 3, 5].map((at) => parseInt(String(color).slice(at, at + 2), 16));

function swatch(label) {
  const patch = element("span", { className: "swatch" });
  patch.style.backgroundColor = label.color;
  return patch;
}

function caption(label) {
  const names = namesOf(shown.map, label.index);
  const name = label.side ? `${label.name} (${label.side})` : label.name;
  return names.length ? `${name}: ${names.join(", ")}` : name;
}

const listed = () => [...part("labels").children].filter((button) => !button.hidden);

// Brings the list and the heading up to date, in place so that the keyboard's focus stays.
function labelList() {
  const wanted = part("filter").value.trim().toLowerCase();
  shown.map.labels.forEach((label, position) => {
    const button = part("labels").children[position];
    button.replaceChildren(swatch(label), caption(label));
    button.hidden = !button.textContent.toLowerCase().includes(wanted);
    button.setAttribute("aria-pressed", position + 1 === shown.row);
  });
  // The list is one stop of the Tab key, however long it is.
  const stop = listed().find((button) => button.ariaPressed === "true") ?? listed()[0];
  for (const button of part("labels").children) button.tabIndex = button === stop ? 0 : -1;
  const label = shown.map.labels[shown.row - 1];
  const all = `All labels (${shown.map.labels.length})`;
  part("shown").replaceChildren(...(label ? [swatch(label), caption(label)] : [all]));
}

function listMeasures(label) {
  const entries = (label?.measures ?? []).map((value, column) => {
    const name = shown.map.measures[column];
    return element("div", {}, element("dt", {}, name), element("dd", {}, value));
  });
  part("measures").replaceChildren(...entries);
}

function scrollToLabel() {
  const list = part("labels");
  const top = list.children[shown.row - 1]?.offsetTop;
  if (top < list.scrollTop || top > list.scrollTop + list.clientHeight - 30) {
    list.scrollTop = top - list.clientHeight / 2;
  }
}

// A parcel lies in the striatum alone; on the cortex is what it correlates with.
function drawReach(label, view) {
  const { reach } = shown.map;
  part("scale").hidden = !(reach && label);
  part("reach").hidden = !reach;
  if (!reach) return;
  part("reach").textContent = label
    ? `Cortex: mean resting correlation with ${label.name}, both sides together; not tested.`
    : "Cortex: the parcel that each vertex correlates with most at rest; not tested.";
  if (!label) return;
  const [low, bar, high] = part("scale").children;
  low.textContent = `Fisher z: −${reach.limit} or less`;
  high.textContent = `${reach.limit} or more`;
  bar.style.background = `linear-gradient(to right, ${reach.colors})`;
  const colors = [null, ...reach.colors.map(rgb)];
  drawCortex(shown.reach.get(label.name), { colors, pick: () => view.pick(0), name: () => "" });
}

function pick(row) {
  shown.row = row === shown.row ? 0 : row;
  const labels = [null, ...shown.map.labels];
  const colors = labels.map((label, n) => label && [0, n].includes(shown.row) && rgb(label.color));
  const view = { colors, pick, name: (n) => (n ? caption(labels[n]) : "") };
  drawCortex(shown.cortex, view);
  drawReach(labels[shown.row], view);
  drawSlices(shown.volume, view, shown.cortex ? 6 : 4);
  drawNaming(shown.map, labels[shown.row], labelList);
  listMeasures(labels[shown.row]);
  labelList();
  scrollToLabel();
}

async function openMap() {
  const section = document.getElementById("explorer");
  const chosen = () => study.maps[part("map").selectedIndex];
  const map = chosen();
  section.setAttribute("aria-busy", true);
  try {
    const [cortex, volume] = await Promise.all([map.cortex, map.volume].map(unpackPicture));
    const reach = new Map();
    for (const [name, packed] of map.reach?.maps ?? []) reach.set(name, await unpackPicture(packed));
    if (map !== chosen()) return;
    Object.assign(shown, { map, cortex, volume, reach, row: 0 });
    const button = (_, n) => element("button", { type: "button", onclick: () => pick(n + 1) });
    part("labels").replaceChildren(...map.labels.map(button));
    part("filter").value = "";
    part("file").textContent = map.file;
    pick(0);
  } catch (error) {
    Object.assign(part("error"), { hidden: false, textContent: `The explorer failed: ${error}` });
  }
  section.setAttribute("aria-busy", false);
}

function moveInList(event) {
  const buttons = listed();
  const at = buttons.indexOf(event.target);
  const to = { ArrowUp: at - 1, ArrowDown: at + 1, Home: 0, End: buttons.length - 1 }[event.key];
  if (event.key === "Escape") pick(0);
  if (to === undefined) return;
  event.preventDefault();
  buttons[to]?.focus();
  if (buttons[to]?.ariaPressed === "false") buttons[to].click();
}

part("labels").onkeydown = moveInList;
part("map").append(...study.maps.map((map) => new Option(map.title)));
part("map").onchange = openMap;
part("filter").oninput = labelList;
part("all").onclick = () => pick(0);
openMap();
