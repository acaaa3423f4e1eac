// A chat is its runs: each is replayed from its log, so a reload picks up where it was.

import { call, list, newId, watch } from "../api.js";
import { attempt, button, empty, fill, h, route, select } from "../dom.js";
import { chatList } from "../parts/chat-list.js";
import { Composer } from "../parts/composer.js";
import { Exchange } from "../parts/exchange.js";
import { remembered } from "../parts/remembered.js";
import { canChat } from "./talents.js";

const RUNS_A_STEP = 30;
// The offline provider only searches, so these name no date and use words that people say.
const OPENERS = ["What was decided, and why?", "What still needs doing?", "What do I owe people?"];

/** Keeps the end in view as it grows, unless the reader has scrolled up. */
function pinToEnd(scroller, content, signal) {
  let [pinned, top] = [true, 0];
  scroller.addEventListener("scroll", () => {
    const atEnd = scroller.scrollHeight - scroller.scrollTop - scroller.clientHeight < 40;
    pinned = atEnd || (pinned && scroller.scrollTop >= top);
    top = scroller.scrollTop;
  });
  const growth = new ResizeObserver(() => pinned && scroller.scrollTo(0, scroller.scrollHeight));
  growth.observe(content);
  signal.addEventListener("abort", () => growth.disconnect());
  return () => (pinned = true);
}

class Chat {
  #known = new Set();
  #turns = Promise.resolve();
  #current = null;
  #unsent = null;
  thread = h("div.thread", { role: "log", "aria-label": "Conversation" });
  options = h("span.row");

  constructor(root, id, signal) {
    Object.assign(this, { signal, id: id || `chat-${newId()}` });
    this.chats = chatList(this.id, signal);
    this.composer = new Composer({
      draft: id,
      options: this.options,
      signal,
      send: (text) => this.#send(text),
      stop: () => call("CortexService/Cancel", { use_id: this.#current.use_id }),
    });
    const scroller = h("div.scroller", this.thread);
    this.pin = pinToEnd(scroller, this.thread, signal);
    const talk = h("section.talk", h("h1.unseen", "Chat"), scroller, this.composer.node);
    fill(root, h("div.split", this.chats.node, talk));
    // On a touch screen this would raise the keyboard over the conversation.
    if (matchMedia("(hover: hover)").matches) this.composer.focus();
  }

  async welcome(talent) {
    const offer = (text) => () => {
      this.composer.write(text);
      this.composer.focus();
    };
    const advice = "Answers come from what you said, heard and saw, and link back to it.";
    const openers = h(
      "div.row",
      OPENERS.map((text) => button(text, offer(text))),
    );
    fill(this.thread, h("div.welcome", empty("Ask your journal", advice), openers));
    const [{ talents }, { facets }] = await Promise.all([
      call("TalentService/CheckTalents", {}, this.signal),
      call("JournalService/ListFacets", {}, this.signal),
    ]);
    if (this.#known.size) return;
    const names = talents.filter(canChat).map(({ name, title }) => [name, title || name]);
    const areas = [["", "All facets"], ...facets.map(({ slug, title }) => [slug, title || slug])];
    fill(
      this.options,
      select({ name: "name", "aria-label": "Talent" }, names, talent),
      facets.length > 0 && select({ name: "facet", "aria-label": "Facet" }, areas),
    );
  }

  async replay(wanted) {
    const filter = { chat_id: this.id };
    const { items, more } = await list(
      "CortexService/ListRuns",
      "runs",
      filter,
      wanted,
      this.signal,
    );
    const earlier = { href: `${route("chat", this.id)}?runs=${wanted + RUNS_A_STEP}` };
    if (more) this.thread.prepend(h("p.divider", h("a", earlier, "Show earlier messages")));
    if (!items.length) await this.#recall();
    const exchanges = items.reverse().map((run) => [run, this.#queue(run.use_id)]);
    for (const [{ status, last_seq }, exchange] of exchanges) {
      if (exchange && status === "queued") await this.#preview(exchange, last_seq);
    }
  }

  /** What a queued run asks and waits for, since its turn to be followed may be long in coming. */
  async #preview(exchange, last_seq) {
    for await (const event of watch(exchange.use_id, this.signal)) {
      if (event.seq) exchange.take(event);
      if (event.seq >= last_seq) return;
    }
  }

  /** Memory also holds runs that have no chat, and what was stored through the API. */
  async #recall() {
    const messages = await remembered(this.id, this.signal);
    if (this.#known.size) return;
    if (!messages.length) {
      const advice = "This conversation has no runs. A message here starts it.";
      return fill(this.thread, h("div.welcome", empty("Nothing to show", advice)));
    }
    fill(this.thread, messages, h("p.divider", "Remembered from outside a chat"));
    // A message would make it a chat, whose model and page would lack all of the above.
    this.composer.node.hidden = true;
  }

  async #send(text) {
    this.pin();
    if (this.#current && (await this.#steer(this.#current, text))) return;
    // Sending the same text after a failure must not start a second run.
    if (this.#unsent?.text !== text) this.#unsent = { text, request_id: newId() };
    const chosen = Array.from(this.options.children, ({ name, value }) => [name, value]);
    const { use_id } = await call("CortexService/Spawn", {
      ...Object.fromEntries(chosen),
      prompt: text,
      chat_id: this.id,
      continue_chat: true,
      request_id: this.#unsent.request_id,
    });
    this.#unsent = null;
    if (this.signal.aborted) return;
    history.replaceState(null, "", route("chat", this.id));
    this.composer.moveDraft(this.id);
    this.thread.querySelector(".welcome")?.remove();
    fill(this.options);
    this.#queue(use_id);
    this.chats.refresh();
  }

  /** False if the run had already answered, so that the text is the next message. */
  async #steer(exchange, text) {
    try {
      await call("CortexService/Steer", { use_id: exchange.use_id, text });
    } catch (error) {
      if (error.code === "FAILED_PRECONDITION") return false;
      throw error;
    }
    exchange.steered(text);
    return true;
  }

  /** One stream at a time, because a browser allows only six connections to a host. */
  #queue(use_id) {
    if (this.#known.has(use_id)) return;
    this.#known.add(use_id);
    const [exchange, trouble] = [new Exchange(use_id, this.signal), h("div")];
    this.thread.append(exchange.node, trouble);
    this.#turns = this.#turns.then(() => attempt(trouble, () => this.#follow(exchange)));
    return exchange;
  }

  async #follow(exchange) {
    this.#current = exchange;
    this.composer.busy = true;
    try {
      for await (const event of watch(exchange.use_id, this.signal)) {
        exchange.take(event);
        if (event.error || event.finish) this.composer.giveBack(exchange.unheard);
        if (event.finish?.handoff?.use_id) this.#queue(event.finish.handoff.use_id);
      }
    } finally {
      this.#current = null;
      this.composer.busy = false;
    }
  }
}

export function chat(root, { id, query, signal }) {
  const view = new Chat(root, id, signal);
  if (!id) return view.welcome(query.get("talent") ?? "default");
  return view.replay(Number(query.get("runs")) || RUNS_A_STEP);
}
