"use strict";

const ROW_HEIGHT = 32;
const LABEL_HEIGHT = 18;
const GAP = 6;
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `600 12px ${getComputedStyle(document.body).fontFamily}`;

function shape(name, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  for (const child of children) node.append(child);
  return node;
}

function labelWidth(text) {
  return ruler.measureText(text).width + 8;
}

// Returns the nodes with every parent before its children. Spans come in pre-order.
function buildNodes(words, tags, spans, markSpan, markTag) {
  const root = { label: "ROOT", kind: "phrase", end: words.length, row: 0, children: [] };
  const nodes = [root];
  const open = [root];
  const attach = (node) => {
    const parent = open.at(-1);
    parent.children.push(Object.assign(node, { row: parent.row + 1, children: [] }));
    nodes.push(node);
  };
  let next = 0;
  let x = GAP;
  words.forEach((word, index) => {
    let width = Math.max(labelWidth(word), labelWidth(tags[index]));
    while (open.at(-1).end <= index) open.pop();
    for (; next < spans.length && spans[next][0] === index; next++) {
      const [, end, label] = spans[next];
      attach({ label, end, kind: "phrase", mark: markSpan(next) });
      open.push(nodes.at(-1));
      width = Math.max(width, labelWidth(label));
    }
    attach({ label: tags[index], word, kind: "tag", mark: markTag(index), x: x + width / 2 });
    x += width + GAP;
  });
  return { nodes, width: x + 2 * GAP };
}

// A mark is {name, reason}: the class that colours the node, and its tooltip.
function drawTree(words, tags, spans, markSpan, markTag) {
  const { nodes, width } = buildNodes(words, tags, spans, markSpan, markTag);
  for (const node of [...nodes].reverse()) {
    if (node.children.length) node.x = (node.children[0].x + node.children.at(-1).x) / 2;
  }
  const top = (node) => node.row * ROW_HEIGHT + 1;
  const height = nodes.reduce((most, node) => Math.max(most, top(node)), 0) + 2 * LABEL_HEIGHT + 4;
  const viewBox = `${-GAP} 0 ${width} ${height}`;
  const svg = shape("svg", { class: "tree", role: "img", "aria-label": words.join(" "), width, height, viewBox });
  // A wide tree shrinks to fit, until it would be too small to read; then it scrolls.
  svg.style.minWidth = `${0.65 * width}px`;
  for (const node of nodes) {
    const y = top(node);
    const box = labelWidth(node.label);
    const group = shape("g", { class: `${node.kind} ${node.mark?.name ?? ""}` });
    if (node.mark) group.append(shape("title", {}, node.mark.reason));
    for (const child of node.children) {
      group.append(shape("line", { x1: node.x, y1: y + LABEL_HEIGHT, x2: child.x, y2: top(child) }));
    }
    group.append(
      shape("rect", { x: node.x - box / 2, y, width: box, height: LABEL_HEIGHT, rx: 4 }),
      shape("text", { x: node.x, y: y + 13 }, node.label),
    );
    svg.append(group);
    if (node.word) svg.append(shape("text", { class: "word", x: node.x, y: y + 32 }, node.word));
  }
  return svg;
}
