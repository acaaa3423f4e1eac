// Where a run's knowledge came from, and where the console shows each place.

import { h, route } from "../dom.js";
import { dayName, joined, parsed } from "../format.js";

const sourcesIn = (items) =>
  (Array.isArray(items) ? items : []).filter((item) => typeof item?.source === "string");

/** The recalled block of a user's turn has one JSON object a line. */
export function recalled(context) {
  const block = /<recalled_memory>([^]*)<\/recalled_memory>/.exec(context)?.[1] ?? "";
  return sourcesIn(block.split("\n").map(parsed));
}

export function found({ tool, result_json }) {
  if (!["search_journal", "get_context", "read_output"].includes(tool)) return [];
  const result = parsed(result_json);
  return sourcesIn(result?.results ?? result?.items ?? [result]);
}

/** A link to a journal path, or to "conversation:ID". */
export function sourceLink(source) {
  const conversation = /^conversation:(.*)/s.exec(source);
  if (conversation) return h("a", { href: route("chat", conversation[1]) }, "Earlier chat");
  const day = /(?:^|\/)(\d{8})(?=[/.])/.exec(source)?.[1];
  const time = /\/(\d\d)(\d\d)\d\d_\d+\//.exec(source)?.slice(1).join(":");
  const name = source
    .split("/")
    .at(-1)
    .replace(/\.\w+$/, "");
  const label = day ? joined(dayName(day), time, !["audio", day].includes(name) && name) : source;
  const query = new URLSearchParams({ source });
  return h("a", { href: `${route("journal", day ?? "")}?${query}` }, label);
}
