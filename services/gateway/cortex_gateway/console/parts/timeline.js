// A run's events in order, with the time, tokens and cost of each step.

import { button, fold, h, route } from "../dom.js";
import { duration, joined, plural, spent } from "../format.js";
import { markdown } from "./markdown.js";
import { noteOf } from "./notes.js";
import { ToolCalls } from "./tool-call.js";

const LONG_TEXT = 1500;
const PURPOSES = {
  "": "Prompt",
  steer: "Steering",
  repair: "Repair",
  reminder: "Reminder",
  summary: "Summary",
};
const plain = (text) => h("p.verbatim", text);

export class Timeline {
  node = h("ol.timeline", { "aria-label": "Timeline" });
  #toolHeads = new Map();
  #tools = new ToolCalls((node, id) => this.#toolHeads.set(id, this.#step("Tool", "", node)));

  /** `fork` is given the `seq` of the step to branch off after. */
  constructor(fork) {
    this.fork = fork;
  }

  take(event) {
    const { start, plan, turn, tool_end, finish, error } = event;
    this.now = event.ts;
    this.began ??= event.ts;
    this.#tools.take(event);
    if (start) this.#step("Started", joined(start.provider, start.model));
    if (plan) {
      const instructions = fold("Instructions", () => plain(plan.instructions));
      this.#step("Plan", plural(plan.tools.length, "tool"), instructions);
    }
    if (turn) this.#offerFork(this.#turn(turn), event);
    if (tool_end) this.#offerFork(this.#toolHeads.get(tool_end.call_id), event);
    const note = noteOf(event);
    if (finish || error) this.#end(finish, error, note);
    else if (note) this.#step(event.thinking ? "Reasoning" : "Note", "", note);
    // A model call begins when the last thing that it reads is ready.
    if (start || turn || tool_end) this.ready = event.ts;
  }

  #turn({ role, text, context, purpose, model, usage }) {
    const isModel = role === "assistant";
    const build = () => (isModel ? markdown(text) : plain(text));
    const body =
      text.length > LONG_TEXT ? fold(plural(text.length, "character"), build) : text && build();
    const given = context && fold("Context", () => plain(context));
    if (!isModel) return this.#step(PURPOSES[purpose] ?? "Input", "", body, given);
    return this.#step(
      "Model turn",
      joined(model, duration(this.now - this.ready), spent(usage)),
      body,
    );
  }

  #end(finish, error, note) {
    const next = finish?.handoff;
    const link = next?.use_id && h("a", { href: route("runs", next.use_id) }, next.name);
    const handoff = link && h("p", "Handed off to ", link);
    this.#step(finish ? "Finished" : "Ended", spent((finish ?? error).usage), note, handoff);
  }

  #offerFork(head, { seq }) {
    head.append(button("Fork from here", () => this.fork(seq), "quiet"));
  }

  #step(title, facts, ...body) {
    const head = h("div.row", h("strong", title), h("span.facts.spacer", facts));
    const offset = h("span.offset", `+${duration(this.now - this.began)}`);
    this.node.append(h("li", offset, h("div.step", head, body)));
    return head;
  }
}
