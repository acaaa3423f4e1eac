// Markdown's blocks, as nodes.

import { h } from "../dom.js";
import { closed, inline } from "./inline.js";

const FENCE = /^\s*(`{3,}(?=[^`]*$)|~{3,})/;
const HEADING = /^ {0,3}(#{1,6}) +(.*)/;
const RULE = /^ {0,3}([-*_])( *\1){2,} *$/;
const QUOTE = /^ {0,3}> ?/;
const ITEM = /^( *)([-*+]|\d{1,9}[.)]) +/;
const DIVIDER = /^(?=.*\|)(?=.*-)[\s|:-]+$/;
const MAX_DEPTH = 12;

const indent = (line) => line.search(/\S|$/);
const isTable = (lines, at) => lines[at].includes("|") && DIVIDER.test(lines[at + 1] ?? "");
const opensBlock = (lines, at) =>
  [FENCE, HEADING, RULE, QUOTE, ITEM].some((start) => start.test(lines[at])) || isTable(lines, at);

function endOf(lines, from, belongs) {
  let end = from;
  while (end < lines.length && belongs(lines[end], end)) end += 1;
  return end;
}

/** Where the block that starts at `at` ends, and the function that builds it from its lines. */
function blockAt(lines, at) {
  const first = lines[at];
  const until = (belongs) => endOf(lines, at + 1, belongs);
  if (FENCE.test(first)) return [until((line) => !closes(first, line)) + 1, code];
  if (HEADING.test(first)) return [at + 1, heading];
  if (RULE.test(first)) return [at + 1, () => h("hr")];
  if (QUOTE.test(first)) return [until((line) => QUOTE.test(line)), quote];
  if (ITEM.test(first)) return [until((line) => staysInList(first, line)), list];
  if (isTable(lines, at)) return [until((line) => line.includes("|")), table];
  return [until((line, index) => line.trim() && !opensBlock(lines, index)), paragraph];
}

function closes(opening, line) {
  return /^(`+|~+)$/.test(line.trim()) && line.trim().startsWith(FENCE.exec(opening)[1]);
}

function staysInList(first, line) {
  const isNumbered = (item) => /^ *\d/.test(item);
  if (!line.trim() || indent(line) > indent(first) + 1) return true;
  return ITEM.test(line) && !RULE.test(line) && isNumbered(line) === isNumbered(first);
}

const paragraph = (lines) => h("p", inline(lines.map((line) => line.trim()).join("\n")));

function code([opening, ...lines]) {
  if (lines.length && closes(opening, lines.at(-1))) lines.pop();
  const text = lines.map((line) => line.slice(Math.min(indent(opening), indent(line)))).join("\n");
  return h("pre", { tabindex: 0 }, h("code", text));
}

function heading([line]) {
  // The page's own headings take the first two levels.
  const [, marks, text] = HEADING.exec(line);
  return h(`h${Math.min(marks.length + 2, 6)}`, inline(text));
}

function quote(lines, depth) {
  return h(
    "blockquote",
    nested(
      lines.map((line) => line.replace(QUOTE, "")),
      depth,
    ),
  );
}

function list(lines, depth) {
  const items = [];
  let width = 0;
  for (const line of lines) {
    const marker = indent(line) <= indent(lines[0]) + 1 && ITEM.exec(line);
    if (marker) {
      width = marker[0].length;
      items.push([line.slice(width)]);
    } else items.at(-1).push(line.slice(Math.min(width, indent(line))));
  }
  const start = parseInt(lines[0], 10);
  const children = items.map((item) => h("li", nested(item, depth)));
  return Number.isNaN(start) ? h("ul", children) : h("ol", { start }, children);
}

function table([head, divider, ...rows]) {
  const cells = (line) =>
    line
      .trim()
      .replace(/^\||(?<!\\)\|$/g, "")
      .split(/(?<!\\)\|/);
  const sides = cells(divider).map((rule) => rule.trim());
  const side = (rule = "") => rule.endsWith(":") && (rule.startsWith(":") ? "center" : "right");
  const cell = (tag) => (text, at) =>
    h(tag, { "data-align": side(sides[at]) }, inline(text.trim()));
  const row = (tag, line) => h("tr", cells(line).map(cell(tag)));
  const body = h(
    "tbody",
    rows.map((line) => row("td", line)),
  );
  return h("div.scrolls", { tabindex: 0 }, h("table", h("thead", row("th", head)), body));
}

function* blocks(lines) {
  for (let at = 0; (at = endOf(lines, at, (line) => !line.trim())) < lines.length;) {
    const [end, build] = blockAt(lines, at);
    yield [lines.slice(at, end), build];
    at = end;
  }
}

function nested(lines, depth) {
  if (depth >= MAX_DEPTH) return paragraph(lines);
  return Array.from(blocks(lines), ([own, build]) => build(own, depth + 1));
}

/** Hides what would change its shape as more arrives: open spans, and a table's lone head. */
function steadied(lines) {
  const inCode = lines.filter((line) => FENCE.test(line)).length % 2 === 1;
  if (inCode) return /^\s*`+$/.test(lines.at(-1)) ? lines.slice(0, -1) : lines;
  const last = lines.at(-1);
  const shown = [...lines.slice(0, -1), FENCE.test(last) ? last : closed(last)];
  if (!shown.at(-1)) shown.pop();
  const isRow = (line) => line?.startsWith("|");
  return isRow(shown.at(-1)) && !shown.at(-2)?.includes("|") ? shown.slice(0, -1) : shown;
}

/** Text that may grow. A block that has not changed keeps its nodes, and so its selection. */
export class Prose {
  node = h("div.prose");
  #sources = [];

  show(text, { growing = false } = {}) {
    const lines = text
      .split(/\r\n?|\n/)
      .map((line) => line.replace(/^\t+/, (tabs) => "    ".repeat(tabs.length)));
    const sources = [];
    for (const [own, build] of blocks(growing ? steadied(lines) : lines)) {
      const at = sources.push(own.join("\n").trimEnd()) - 1;
      if (sources[at] === this.#sources[at]) continue;
      if (at < this.#sources.length) this.node.children[at].replaceWith(build(own, 0));
      else this.node.append(build(own, 0));
    }
    while (this.node.children.length > sources.length) this.node.lastChild.remove();
    this.#sources = sources;
    return this.node;
  }
}

export const markdown = (text) => new Prose().show(text);
