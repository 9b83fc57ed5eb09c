// Renaming communities. A choice is one row of the override table.

const choices = new Map();
let unsaved = false;

const choiceKey = (naming, map, community) => JSON.stringify([naming.ses, map, community]);
const namingOf = (map) => study.namings.find((naming) => naming.ses === map.ses);
const isCommunities = (map) => map.seg === "subnetworks" && !map.desc;

// The table replaces the one that the last run was given, so it starts with that one's rows.
for (const naming of study.namings) {
  for (const { map, community, name, size, source } of naming.decisions) {
    if (source !== "user") continue;
    choices.set(choiceKey(naming, map, community), { ses: naming.ses, map, community, name, size });
  }
}

function decisionOf(naming, map, community) {
  return naming.decisions.find((row) => row.map === map && row.community === community);
}

// The names that a community has now, the user's first.
function namesOf(map, community) {
  const naming = isCommunities(map) && namingOf(map);
  if (!naming) return [];
  const name = (key) =>
    choices.get(choiceKey(naming, key, community))?.name ??
    decisionOf(naming, key, community)?.automatic;
  return Object.keys(naming.valid).map(name).filter((text) => text && text !== "unmatched");
}

function nameMenu(naming, map, community, size, changed) {
  const key = choiceKey(naming, map, community);
  const automatic = decisionOf(naming, map, community)?.automatic;
  const options = [...naming.valid[map], "unmatched"].map((name) => new Option(name, name));
  const keep = new Option(automatic ? `${automatic} (automatic)` : "(automatic)", "");
  const menu = element("select", { name: map }, keep, ...options);
  menu.ariaLabel = `Name of community ${community} in ${map}`;
  menu.value = choices.get(key)?.name ?? "";
  menu.onchange = () => {
    if (menu.value) choices.set(key, { ses: naming.ses, map, community, name: menu.value, size });
    else choices.delete(key);
    unsaved = true;
    countChoices();
    changed();
  };
  return menu;
}

// The (map, community, size) of each name that can be changed from this label.
function renamable(map, label, naming) {
  if (isCommunities(map)) return Object.keys(naming.valid).map((k) => [k, label.index, label.size]);
  return naming.decisions
    .filter((row) => row.map === map.seg && row.name === label.name)
    .map((row) => [row.map, row.community, row.size]);
}

function drawNaming(map, label, changed) {
  const naming = namingOf(map);
  const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  const lines = (label && naming ? renamable(map, label, naming) : []).map(([key, community, size]) => {
    const decision = decisionOf(naming, key, community);
    const evidence = ["best", "score", "runner_up", "margin"].map((name) => decision?.[name] ?? "");
    return line("td", [key, community, nameMenu(naming, key, community, size, changed), ...evidence]);
  });
  part("naming").replaceChildren();
  if (!lines.length) return;
  const head = line("th", ["Map", "Community", "Name", "Best match", "Score (0–1)", "Runner-up", "Margin"]);
  const advice = "The margin is the best match's lead over the runner-up: check names with a small one.";
  part("naming").append(
    element("div", { className: "scroll" }, element("table", {}, head, ...lines)),
    element("p", { className: "note" }, advice),
  );
}

function countChoices() {
  part("overrides").hidden = !study.namings.length;
  part("changes").textContent = `${choices.size} name${choices.size === 1 ? "" : "s"} overruled`;
  part("download").disabled = !choices.size && !unsaved;
}

// A cell that no spreadsheet takes for a formula; pfmap ignores the apostrophe.
function tableCell(value) {
  const text = String(value).replace(/\s+/g, " ").replace(/^[=+@-]/, "'$&");
  return text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text;
}

function downloadChoices() {
  const rows = [...choices.values()].map(({ ses, map, community, name, size }) => [
    study.scope, ses ? `ses-${ses}` : "n/a", map, community, name, size,
  ]);
  const head = ["participant_id", "session_id", "map", "community", "name", "size"];
  const text = [head, ...rows].map((row) => `${row.map(tableCell).join("\t")}\n`).join("");
  const href = URL.createObjectURL(new Blob([text], { type: "text/tab-separated-values" }));
  element("a", { href, download: `${study.scope}_overrides.tsv` }).click();
  unsaved = false;
}

part("download").onclick = downloadChoices;
addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
countChoices();
