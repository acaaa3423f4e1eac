// Events that the chat and the timeline word in the same way.

import { fold, h, problem } from "../dom.js";
import { markdown } from "./markdown.js";

const note = (...text) => h("p.note", ...text);

/** A node for the event, or nothing if it is of another kind. */
export function noteOf({ thinking, info, fallback, finish, error }) {
  if (thinking) return fold("Thinking", () => markdown(thinking.summary));
  if (info) return note(info.message);
  if (fallback) {
    const { original_provider, backup_provider } = fallback;
    return note(`${backup_provider} took over from ${original_provider}: ${fallback.error}`);
  }
  if (finish?.skipped) return note(`Skipped: ${finish.skipped.replace("_", " ")}.`);
  if (finish?.finish_reason === "max_tokens") return note("Cut short at the limit on tokens.");
  if (error?.code === "cancelled") return note("Stopped.");
  if (!error) return null;
  return h("div", problem(error.error), error.trace && fold("Trace", () => h("pre", error.trace)));
}
