// Markdown within a line, as nodes. HTML other than <br> stays text, and an image becomes a link.

import { h } from "../dom.js";

// Every span is bounded, so that a text full of openers costs linear time.
const SPAN = new RegExp(
  [
    /\\(?<escaped>[!-/:-@[-`{-~])/,
    /(?<!`)(?<ticks>`{1,4})(?!`)(?<code>[^]{1,2000}?)(?<!`)\k<ticks>(?!`)/,
    /(?<image>!?)\[(?<label>[^[\]]{0,500})\]\((?<target>(?:[^\s()]|\([^\s()]{0,200}\)){0,2000})(?: "[^"]{0,200}")?\)/,
    /<(?<angled>https?:\/\/[^\s<>]{1,2000})>/,
    /(?<bare>https?:\/\/[^\s<>]{0,2000}[^\s<>.,;:!?)\]'"*_])/,
    /\*\*\*(?<both>[^\s*][^]{0,1000}?)(?<!\s)\*\*\*/,
    /\*\*(?<strong>\S[^]{0,1000}?)(?<!\s)\*\*(?!\*)/,
    /(?<![\p{L}\p{N}_])(?<bars>__?)(?<barred>[^\s_][^]{0,1000}?)(?<!\s)\k<bars>(?![\p{L}\p{N}_])/u,
    /\*(?<em>[^\s*](?:[^*]|\*\*[^*]{1,200}\*\*){0,1000}?)(?<!\s)\*/,
    /~~(?<struck>\S[^]{0,1000}?)~~/,
    /(?<broken><[bB][rR] ?\/?>)\n?/,
    /&(?<entity>[a-zA-Z]{2,8}|#\d{1,7}|#[xX][\da-fA-F]{1,6});/,
  ]
    .map((part) => part.source)
    .join("|"),
  "gu",
);

const ENTITIES = new Map(
  Object.entries({
    ...{ amp: "&", lt: "<", gt: ">", quot: '"', apos: "'", nbsp: "\u00a0" },
    ...{ ndash: "–", mdash: "—", hellip: "…", lsquo: "‘", rsquo: "’", ldquo: "“", rdquo: "”" },
  }),
);

/** An unknown name, or a number that is no character to show, stays as it was written. */
function decoded(entity) {
  const code = entity.startsWith("#") && Number(`0${entity.slice(1)}`);
  const character = code && code <= 0x10ffff ? String.fromCodePoint(code) : ENTITIES.get(entity);
  return character && !/\p{C}/u.test(character) ? character : `&${entity};`;
}

function link(target, label) {
  if (!/^(https?:\/\/|mailto:)/i.test(target)) return label;
  return h(
    "a",
    { href: target, title: target, target: "_blank", rel: "noopener noreferrer" },
    label,
  );
}

function span(found, depth) {
  const inner = (text) => inline(text, depth + 1);
  const address = found.angled ?? found.bare;
  if (found.escaped) return found.escaped;
  if (found.entity) return decoded(found.entity);
  if (found.broken) return h("br");
  if (found.code) return h("code", found.code);
  if (address) return link(address, address);
  if (found.image) return link(found.target, `Image: ${found.label || found.target}`);
  if (found.target !== undefined) return link(found.target, inner(found.label || found.target));
  if (found.both) return h("strong", h("em", inner(found.both)));
  if (found.barred) return h(found.bars === "_" ? "em" : "strong", inner(found.barred));
  if (found.strong) return h("strong", inner(found.strong));
  return found.em ? h("em", inner(found.em)) : h("del", inner(found.struck));
}

export function inline(text, depth = 0) {
  if (depth > 8) return [text];
  const nodes = [];
  let at = 0;
  for (const match of text.matchAll(SPAN)) {
    nodes.push(text.slice(at, match.index), span(match.groups, depth));
    at = match.index + match[0].length;
  }
  return [...nodes, text.slice(at)];
}

/** A line that is still being written, with its open spans closed so that no marker flashes. */
export function closed(line) {
  const isOpen = (text, marker) => text.split(marker).length % 2 === 0;
  if (/^\s*([#>*+|`~-]*|\d+\.?)\s*$/.test(line.slice(0, 200))) return "";
  if (isOpen(line, "`")) return line.endsWith("`") ? line.slice(0, -1) : `${line}\``;
  const text = line
    .replace(/!?\[([^[\]]{0,500})(\](\([^\s)]{0,2000})?)?$/, "$1")
    .replace(/[\s*]{1,8}$/, "");
  const prose = text.replace(/`[^`]*`/g, "");
  const slanted = /(^|\s)\*[^\s*][^*]*$/.test(prose);
  return text + (slanted ? "*" : "") + (isOpen(prose, "**") ? "**" : "");
}
