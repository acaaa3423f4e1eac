// The box that a message is written in. Its draft survives a reload.

import { session } from "../api.js";
import { attempt, button, h, submitting } from "../dom.js";

export class Composer {
  trouble = h("div");
  #input = h("textarea", { rows: 1, "aria-label": "Message", name: "text" });
  #submit = h("button.primary");

  constructor({ draft, options, signal, send, stop }) {
    this.draft = `cortex.draft.${draft}`;
    const halt = () => attempt(this.trouble, stop).then(() => this.focus());
    this.stop = button("Stop", halt);
    const onsubmit = submitting(this.trouble, async ({ text }) => {
      if (!text.trim()) return;
      const sent = this.#input.value;
      await send(text.trim());
      // More may have been typed while it was on its way.
      if (this.#input.value.startsWith(sent)) this.write(this.#input.value.slice(sent.length));
    });
    const actions = h("div.row", options, h("span.spacer"), this.stop, this.#submit);
    const form = h("form.composer", { onsubmit }, this.#input, actions);
    this.node = h("div.dock", this.trouble, form);
    this.#input.addEventListener("input", () => this.write(this.#input.value));
    this.#input.addEventListener("keydown", (event) => {
      if (event.isComposing || event.key !== "Enter" || event.shiftKey) return;
      event.preventDefault();
      form.requestSubmit();
    });
    const onkeydown = ({ key, isComposing }) => {
      if (key === "Escape" && !isComposing && !this.stop.hidden) halt();
    };
    document.addEventListener("keydown", onkeydown, { signal });
    let wasLinked = true;
    const onlink = ({ detail: linked }) => {
      if (linked && !wasLinked) this.trouble.replaceChildren();
      wasLinked = linked;
    };
    session.addEventListener("link", onlink, { signal });
    this.#input.value = sessionStorage.getItem(this.draft) ?? "";
    this.busy = false;
  }

  set busy(busy) {
    this.stop.hidden = !busy;
    this.#submit.textContent = busy ? "Steer" : "Send";
    this.#input.placeholder = busy ? "Add something for it to consider…" : "Ask your journal…";
  }

  write(text) {
    if (this.#input.value !== text) this.#input.value = text;
    sessionStorage.setItem(this.draft, text);
  }

  /** A new chat has got its id, so the draft is no longer the next new chat's. */
  moveDraft(draft) {
    sessionStorage.removeItem(this.draft);
    this.draft = `cortex.draft.${draft}`;
  }

  giveBack(texts) {
    if (texts.length) this.write([...texts, this.#input.value].join("\n").trim());
  }

  focus() {
    this.#input.focus();
  }
}
