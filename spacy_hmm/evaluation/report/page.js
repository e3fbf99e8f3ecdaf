// Corpus text only ever enters the page as text nodes, never as markup.
const data = JSON.parse(document.getElementById("data").textContent);

function element(name, className, children = []) {
  const node = document.createElement(name);
  if (className) node.className = className;
  for (const child of children) node.append(child);
  return node;
}

function showCell(panel, button, examples) {
  const items = examples.map(([before, word, after, gold, predicted, number]) => element("li", "", [
    `${before} `, element("mark", "", [word]), ` ${after}`,
    element("small", "", [`Sentence ${number} · gold ${gold} · predicted ${predicted}`]),
  ]));
  const sampled = examples.length < Number(button.dataset.count);
  panel.replaceChildren(
    element("h3", "", [button.title]),
    element("p", "hint", sampled ? [`${examples.length} of them, chosen at random`] : []),
    element("ol", "", items),
  );
  panel.scrollTop = 0;
  panel.scrollIntoView({ block: "nearest" });
}

function showCommonestErrors(panel, map) {
  const cells = [...map.querySelectorAll("button:not(.correct)")];
  cells.sort((a, b) => b.dataset.count - a.dataset.count);
  const items = cells.slice(0, 12).map((cell) => {
    const link = element("button", "error", [cell.title]);
    link.style.setProperty("--share", `${100 * cell.dataset.count / cells[0].dataset.count}%`);
    link.addEventListener("click", () => cell.click());
    return link;
  });
  panel.replaceChildren(element("h3", "", [items.length ? "Commonest errors" : "No errors"]), ...items);
}

function setUpHeatmaps() {
  const tabs = document.querySelectorAll("#confusion .tabs button");
  const maps = document.querySelectorAll(".heatmap");
  const panel = document.getElementById("cell-examples");
  const unchoose = () => document.querySelector(".heatmap .chosen")?.classList.remove("chosen");
  tabs.forEach((tab, chosen) => tab.addEventListener("click", () => {
    tabs.forEach((other, index) => other.setAttribute("aria-pressed", index === chosen));
    maps.forEach((map, index) => { map.hidden = index !== chosen; });
    unchoose();
    showCommonestErrors(panel, maps[chosen]);
  }));
  maps.forEach((map, system) => map.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    if (!button) return;
    unchoose();
    button.classList.add("chosen");
    const cell = button.parentElement;
    showCell(panel, button, data.cells[system][cell.parentElement.sectionRowIndex][cell.cellIndex - 1]);
  }));
  showCommonestErrors(panel, maps[0]);
}

function showRows(sentence, systems, numbered) {
  const [gold, ...rows] = sentence.rows;
  const columns = sentence.words.map((word, index) => {
    const isWrong = (row) => gold[index] !== "" && row[index] !== gold[index];
    const agreed = rows.every((row) => row[index] === gold[index]);
    return element("div", agreed ? "column" : "column differs", [
      element("b", "", numbered ? [word, element("sub", "", [index + 1])] : [word]),
      element("span", "", [gold[index] || "_"]),
      ...rows.map((row) => element("span", isWrong(row) ? "wrong" : "", [agreed ? "·" : row[index] || "_"])),
    ]);
  });
  const names = ["", "Gold", ...systems].map((name) => Object.assign(element("span", "", [name]), { title: name }));
  return element("div", "interlinear", [element("div", "column", names), element("div", "words", columns)]);
}

function showTrees(sentence, systems) {
  const figure = (name, remark, tree) => element("figure", "", [
    element("figcaption", "", [name, element("small", "", [remark])]),
    element("div", "scroll", [tree]),
  ]);
  const markMissed = (index) => {
    const names = systems.filter((_, system) => sentence.parses[system].missed.includes(index));
    return names.length ? { name: "missed", reason: `Missed by ${names.join(", ")}` } : null;
  };
  const gold = drawTree(sentence.words, sentence.tags, sentence.spans, markMissed, () => null);
  const parses = sentence.parses.map(({ tags, spans, wrong, missed }, system) => {
    const markSpan = (i) => wrong.includes(i) ? { name: "wrong", reason: "Not in the gold tree" } : null;
    const markTag = (i) => tags[i] === sentence.tags[i] ? null : { name: "wrong", reason: `Gold: ${sentence.tags[i]}` };
    const tree = drawTree(sentence.words, tags, spans, markSpan, markTag);
    return figure(systems[system], `${wrong.length} wrong, ${missed.length} missed`, tree);
  });
  return element("div", "trees", [figure("Gold", "", gold), ...parses]);
}

// What a search can find: words, tags and labels.
function searchTerms(sentence) {
  const labels = sentence.rows?.flat().map((cell) => cell.split(" → ")[0])
    ?? [sentence, ...sentence.parses].flatMap(({ tags, spans }) => [...tags, ...spans.map((span) => span[2])]);
  return [...sentence.words, ...labels].map((term) => term.toLowerCase());
}

function setUpBrowser(key, pageSize, show) {
  if (!data[key]?.total) return;
  const { systems, sentences } = data[key];
  const find = (selector) => document.querySelector(`#${key} ${selector}`);
  let listed = sentences;
  let first = 0;
  const draw = () => {
    const page = listed.slice(first, first + pageSize);
    find(".items").replaceChildren(...page.map((sentence) =>
      element("article", "", [element("h3", "", [`Sentence ${sentence.number}`]), show(sentence, systems)])));
    find(".position").textContent = page.length ? `${first + 1}–${first + page.length} of ${listed.length}` : "No match";
    find(".previous").disabled = first === 0;
    find(".next").disabled = first + pageSize >= listed.length;
  };
  const select = () => {
    const wanted = find("input").value.toLowerCase().split(/\s+/).filter(Boolean);
    const direction = { corpus: 0, short: 1, long: -1 }[find("select").value];
    listed = sentences.filter((sentence) => wanted.every((term) => searchTerms(sentence).includes(term)));
    listed.sort((a, b) => direction * (a.words.length - b.words.length));
    first = 0;
    draw();
  };
  find("input").addEventListener("input", select);
  find("select").addEventListener("change", select);
  find(".previous").addEventListener("click", () => { first -= pageSize; draw(); });
  find(".next").addEventListener("click", () => { first += pageSize; draw(); });
  select();
}

if (data.cells.length) setUpHeatmaps();
setUpBrowser("tags", 5, (sentence, systems) => showRows(sentence, systems, false));
setUpBrowser("arcs", 5, (sentence, systems) => showRows(sentence, systems, true));
setUpBrowser("trees", 3, showTrees);
