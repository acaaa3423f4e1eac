// Messages as memory holds them, for a conversation that has no runs to replay.

import { call } from "../api.js";
import { attempt, button, h } from "../dom.js";
import { joined } from "../format.js";
import { markdown } from "./markdown.js";

export function byline({ sender_id, role, timestamp }) {
  const style = { dateStyle: "medium", timeStyle: "short" };
  const when = timestamp && new Date(timestamp).toLocaleString(undefined, style);
  return h("span.facts", joined(sender_id || role, when));
}

function message(said) {
  const text = said.role === "assistant" ? markdown(said.content) : h("p.verbatim", said.content);
  return h("article.flow", byline(said), text);
}

/** A page of messages under a button for those before it. Empty for an unknown conversation. */
export async function remembered(conversation_id, signal, page_token = "") {
  let page;
  try {
    page = await call("MemoryService/GetHistory", { conversation_id, page_token }, signal);
  } catch (error) {
    if (error.code === "NOT_FOUND") return [];
    throw error;
  }
  const messages = page.messages.map(message);
  if (!page.next_page_token) return messages;
  const trouble = h("div");
  const load = async () =>
    earlier.replaceWith(...(await remembered(conversation_id, signal, page.next_page_token)));
  const more = button("Show earlier messages", () => attempt(trouble, load));
  const earlier = h("div", h("p.divider", more), trouble);
  return [earlier, ...messages];
}
