// One tool call, from waiting or running to its result.

import { call } from "../api.js";
import { attempt, badge, button, fill, h } from "../dom.js";
import { duration, indented, parsed, visible } from "../format.js";

function gist(args_json) {
  const values = Object.values(parsed(args_json) ?? {});
  const texts = values.filter((value) => typeof value === "string");
  return visible(texts.join(", ").slice(0, 200));
}

const listing = (title, text) => [h("h4", title), h("pre", { tabindex: 0 }, text)];

class ToolCall {
  #state = h("span.tool-state");
  #body = h("div.fold-body");
  #question = h("div");
  #ended = false;

  constructor({ tool, args_json }) {
    const name = h("code", visible(tool));
    const summary = h("summary", name, h("span.gist", gist(args_json)), this.#state);
    this.details = h("details.fold", summary, this.#body);
    this.node = h("div.tool", this.details, this.#question);
    fill(this.#body, listing("Arguments", visible(indented(args_json))));
  }

  ask(use_id, { call_id, tool }) {
    const reason = h("input", { "aria-label": "Reason", placeholder: "Reason (optional)" });
    const trouble = h("div");
    const answer = (allow) => () =>
      attempt(trouble, () =>
        call("CortexService/Approve", { use_id, call_id, allow, reason: reason.value }),
      );
    const choices = [button("Approve", answer(true), "primary"), button("Deny", answer(false))];
    const label = { role: "group", "aria-label": `Approval of ${tool}` };
    fill(this.#question, h("div.approval", label, h("div.row", reason, choices), trouble));
    fill(this.#state, badge("needs approval", "waiting"));
    this.details.open = true;
  }

  answered(allow) {
    this.denied = !allow;
    this.details.open = false;
    fill(this.#question);
    fill(this.#state, allow ? badge("approved", "queued") : badge("denied", "error"));
  }

  start(ts) {
    this.started = ts;
    fill(this.#state, badge("running"));
  }

  end(ts, { result_json, is_error }) {
    this.#ended = true;
    const failure = badge(this.denied ? "denied" : "failed", "error");
    const took = this.started && duration(ts - this.started);
    fill(this.#state, took, is_error ? failure : badge("done", "completed"));
    this.#body.append(...listing("Result", indented(result_json)));
  }

  abandon() {
    if (this.#ended) return;
    fill(this.#question);
    fill(this.#state, badge("stopped", "queued"));
  }
}

/** The calls of one run. `place` is given each call's node once, with its first event. */
export class ToolCalls {
  #calls = new Map();

  constructor(place) {
    this.place = place;
  }

  take(event) {
    if (event.finish || event.error) this.#calls.forEach((each) => each.abandon());
    if (event.approval) this.#calls.get(event.approval.call_id)?.answered(event.approval.allow);
    const told = event.approval_requested ?? event.tool_start ?? event.tool_end;
    if (!told) return;
    if (!this.#calls.has(told.call_id)) {
      this.#calls.set(told.call_id, new ToolCall(told));
      this.place(this.#calls.get(told.call_id).node, told.call_id);
    }
    const shown = this.#calls.get(told.call_id);
    if (event.approval_requested) shown.ask(event.use_id, told);
    else if (event.tool_start) shown.start(event.ts);
    else shown.end(event.ts, told);
  }
}
