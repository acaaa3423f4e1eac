// The journal's days with their outputs and transcripts, and search.

import { call, callTool, list } from "../api.js";
import { attempt, badge, button, empty, fill, fold, h, problem, route } from "../dom.js";
import { dayName, indented, joined, plural } from "../format.js";
import { markdown } from "../parts/markdown.js";
import { byline } from "../parts/remembered.js";
import { sourceLink } from "../parts/sources.js";

const STEP = 60;
const OPEN_OUTPUTS = 3;

/** A node that fills itself with a tool's text. */
function reading(tool, args, render, signal) {
  const node = h("div");
  attempt(node, async () => {
    const { text, warnings = [] } = await callTool(tool, args, signal);
    fill(node, text.trim() ? render(text) : h("p.note", "Nothing here."), warnings.map(problem));
  });
  return node;
}

function outputText(source, signal) {
  const json = (text) => h("pre", { tabindex: 0 }, indented(text));
  return reading("read_output", { source }, /\.jsonl?$/.test(source) ? json : markdown, signal);
}

/** What people said is not Markdown, so it is shown as it is. The heading repeats the fold's. */
function transcript(text) {
  const line = (said) => {
    const [, time, words] = /^(?:\[(\d\d:\d\d:\d\d)\] )?(.*)/s.exec(said);
    return h("p", h("time", time), h("span", words));
  };
  return h(
    "div.transcript",
    text
      .replace(/^## .*\n/, "")
      .split("\n")
      .filter(Boolean)
      .map(line),
  );
}

function card(node, { open, cited }) {
  node.classList.add("card");
  node.classList.toggle("cited", cited);
  node.open = open || cited;
  return node;
}

async function dayPage(root, day, source, signal) {
  const { outputs, segments, day: named } = await call("JournalService/GetDay", { day }, signal);
  const output = ({ name, facet, path }, open) =>
    card(
      fold(joined(name, facet), () => outputText(path, signal)),
      { open, cited: path === source },
    );
  const segment = ({ segment, stream, path, start, end, facets, outputs }) => {
    const span = joined(`${start.slice(0, 5)} – ${end.slice(0, 5)}`, stream);
    const title = [h("span.spacer", span), facets.map((facet) => badge(facet, "facet"))];
    const body = () => [
      reading("read_transcript", { day, segment, stream }, transcript, signal),
      outputs.map((each) => output(each, false)),
    ];
    return card(fold(title, body), { open: false, cited: source.startsWith(`${path}/`) });
  };
  const think = h("code", `cortex think --day ${named}`);
  // A facet's own files name a day, but are not among the day's.
  const listed = outputs.some(({ path }) => path === source) || source.startsWith(`${named}/`);
  const shown = source && !listed ? [{ name: source, path: source }, ...outputs] : outputs;
  fill(
    root,
    h("h1", dayName(named, "full")),
    h("h2", "Outputs"),
    shown.map((each, at) => output(each, !source && at < OPEN_OUTPUTS)),
    !shown.length && h("p.note", "Nothing has been written about this day yet. Try ", think, "."),
    segments.length > 0 && h("h2", "Segments"),
    segments.map(segment),
  );
  root.querySelector(".cited")?.scrollIntoView({ block: "center" });
}

/** Marks the query's words in the text under `node`. */
function marked(node, query) {
  const words = new Set(query.toLowerCase().match(/[\p{L}\p{N}]{3,}/gu));
  const mark = (piece) => (words.has(piece.toLowerCase()) ? h("mark", piece) : piece);
  for (const child of [...node.childNodes]) {
    if (child instanceof Text)
      child.replaceWith(h("span", child.data.split(/([\p{L}\p{N}]+)/u).map(mark)));
    else marked(child, query);
  }
  return node;
}

async function searchPage(root, query, signal) {
  fill(root, h("p.note", "Searching…"));
  const { items, error } = await call("ToolService/SearchJournal", { query, limit: 30 }, signal);
  if (error) throw new Error(error);
  const hit = (item) => {
    const { source, content, facets, kind } = item;
    const head = h(
      "div.row",
      sourceLink(source),
      kind === "message" && byline(item),
      facets.map((facet) => badge(facet, "facet")),
    );
    const body = kind === "transcript" ? transcript(content) : markdown(content);
    return h("article.card", head, marked(body, query));
  };
  if (items.length) fill(root, h("h1", `Results for “${query}”`), items.map(hit));
  else fill(root, empty("Nothing found", "Try fewer words, or a name alone."));
}

async function listDays(root, current, wanted, signal) {
  const { items, more } = await list("JournalService/ListDays", "days", {}, wanted, signal);
  const entry = ({ day, segment_count }, at) => {
    const isShown = current === "" ? at === 0 : day === current;
    const attributes = { href: route("journal", day), "aria-current": isShown && "page" };
    return h(
      "a",
      attributes,
      h("span", dayName(day)),
      h("small", plural(segment_count, "segment")),
    );
  };
  const older = () => attempt(root, () => listDays(root, current, wanted + STEP, signal));
  fill(root, items.map(entry), more && button("Older days", older));
  return items;
}

export async function journal(root, { id, query, signal }) {
  const [words, source] = [query.get("q") ?? "", query.get("source") ?? ""];
  const about = { "aria-label": "Search the journal", placeholder: "Search the journal" };
  const input = h("input", { type: "search", value: words, ...about });
  const onsubmit = (event) => {
    event.preventDefault();
    location.hash = `${route("journal")}?${new URLSearchParams({ q: input.value.trim() })}`;
  };
  const [days, content] = [h("nav.side-list", { "aria-label": "Days" }), h("div.page.reading")];
  const side = h("aside.side.days", h("form", { role: "search", onsubmit }, input), days);
  fill(root, h("div.split", side, h("div.scroller", content)));
  if (words) input.focus();
  const [latest] = await listDays(days, id || (words || source ? null : ""), STEP, signal);
  await attempt(content, () => {
    if (words) return searchPage(content, words, signal);
    if (source && !id) return fill(content, h("h1", source), outputText(source, signal));
    if (id || latest) return dayPage(content, id || latest.day, source, signal);
    const advice = ["Bring in notes or transcripts with ", h("code", "cortex import FILE"), "."];
    return fill(content, empty("Your journal is empty", advice));
  });
}
