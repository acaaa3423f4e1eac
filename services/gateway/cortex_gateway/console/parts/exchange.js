// One run in a chat: what was asked, the work, the answer and its sources.

import { call } from "../api.js";
import { attempt, fill, h, route } from "../dom.js";
import { duration, joined, parsed, spent } from "../format.js";
import { Prose } from "./markdown.js";
import { noteOf } from "./notes.js";
import { found, recalled, sourceLink } from "./sources.js";
import { ToolCalls } from "./tool-call.js";

// How much of a prompt `GetRun` gives.
const PROMPT_START = 200;

/** What a fork with no message of its own answers. A run that was pruned no longer says. */
async function questionAt({ use_id }, signal) {
  const { prompt, fork_from } = await call("CortexService/GetRun", { use_id }, signal).catch(
    (error) => (error.code === "NOT_FOUND" ? { prompt: "" } : Promise.reject(error)),
  );
  if (!prompt && fork_from) return questionAt(fork_from, signal);
  return [...prompt].length < PROMPT_START ? prompt : `${prompt}…`;
}

export class Exchange {
  #flow = h("div.flow");
  #pending = h("div.flow");
  #foot = h("footer", h("span.working", { role: "img", "aria-label": "Working" }));
  node = h("article.exchange", { "aria-busy": "true" }, this.#flow, this.#pending, this.#foot);
  #tools = new ToolCalls((node) => this.#add(node));
  #sources = new Map();
  #heard = [];
  #seq = 0;
  // The turn that is being written.
  #live = null;

  constructor(use_id, signal) {
    Object.assign(this, { use_id, signal });
    // Steering is journaled only at the model's next turn, so until then a reload needs it here.
    this.steers = parsed(sessionStorage.getItem(`cortex.steers.${use_id}`)) ?? [];
    this.#showUnheard();
  }

  steered(text) {
    this.steers.push(text);
    sessionStorage.setItem(`cortex.steers.${this.use_id}`, JSON.stringify(this.steers));
    this.#showUnheard();
  }

  get unheard() {
    return this.steers.slice(this.#heard.length);
  }

  /** An event that it has already had is ignored. */
  take(event) {
    if (event.seq && event.seq <= this.#seq) return;
    this.#seq = event.seq || this.#seq;
    this.#tools.take(event);
    if (event.request) this.#open(event);
    if (event.start) this.model = event.start.model;
    if (event.delta) this.#grow(event.delta);
    if (event.turn) this.#turn(event.turn);
    if (event.tool_end) this.#cite(found(event.tool_end));
    if (event.error) this.#settle(event.error.partial_text || this.#live?.text);
    if (event.finish && !this.answered) this.#settle(event.finish.result);
    this.#add(noteOf(event));
    if (event.finish || event.error) this.#close(event);
  }

  /** A turn's thinking is journaled after its text began, but belongs before it. */
  #add(node) {
    if (node) this.#flow.insertBefore(node, this.#live?.prose.node ?? null);
  }

  #open({ request, name, ts }) {
    this.began = ts;
    if (request.handoff_from) return this.#add(h("p.divider", `Handed off to ${name}`));
    const original = request.fork_from && { href: route("runs", request.fork_from.use_id) };
    if (original) this.#add(h("p.divider", h("a", original, "Forked from an earlier run")));
    if (request.prompt) this.#add(h("p.said", request.prompt));
    else if (original) this.#askAgain(request.fork_from);
  }

  #askAgain(point) {
    const place = h("div.flow");
    this.#add(place);
    attempt(place, async () => {
      const question = await questionAt(point, this.signal);
      fill(place, question && h("p.said", question));
    });
  }

  #begin() {
    this.#live = { prose: new Prose(), text: "", frame: 0 };
    this.#flow.append(this.#live.prose.node);
    return this.#live;
  }

  #grow({ text, replace }) {
    const live = this.#live ?? this.#begin();
    live.text = replace ? text : live.text + text;
    live.frame ||= requestAnimationFrame(() => {
      live.frame = 0;
      live.prose.show(live.text, { growing: true });
    });
  }

  #settle(text = "") {
    const { prose, frame } = this.#live ?? this.#begin();
    cancelAnimationFrame(frame);
    this.#live = null;
    if (text) prose.show(text);
    else prose.node.remove();
  }

  #turn({ role, text, context, purpose, model }) {
    if (role === "assistant") {
      this.answered = true;
      this.model = model || this.model;
      return this.#settle(text);
    }
    this.#cite(recalled(context));
    if (purpose !== "steer") return;
    this.#add(h("p.said", text));
    this.#heard.push(text);
    this.#showUnheard();
  }

  #showUnheard() {
    const waiting = (text) => h("p.said.unheard", text, h("small", "Waits for the next turn"));
    fill(this.#pending, this.unheard.map(waiting));
  }

  #cite(items) {
    for (const { source, text } of items) {
      if (!this.#sources.has(source)) this.#sources.set(source, `${text ?? ""}`.slice(0, 300));
    }
  }

  #close({ finish, error, ts }) {
    sessionStorage.removeItem(`cortex.steers.${this.use_id}`);
    const chips = Array.from(this.#sources, ([source, title]) =>
      h("li", { title }, sourceLink(source)),
    );
    const facts = joined(this.model, duration(ts - this.began), spent((finish ?? error).usage));
    fill(this.#pending);
    fill(
      this.#foot,
      chips.length > 0 && h("ul.sources", { "aria-label": "Sources" }, h("li", "Sources"), chips),
      h("a.facts", { href: route("runs", this.use_id), title: "Open this run" }, facts),
    );
    this.node.ariaBusy = "false";
  }
}
