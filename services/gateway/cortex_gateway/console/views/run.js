// One run: its facts, its timeline and its raw log.

import { call, newId, watch } from "../api.js";
import { attempt, button, field, fill, fold, h, page, route, submitting } from "../dom.js";
import { count, dollars, duration, hasTokens, joined, moment } from "../format.js";
import { sourceLink } from "../parts/sources.js";
import { Timeline } from "../parts/timeline.js";
import { statusOf } from "./runs.js";

const runLink = (use_id) => use_id && h("a", { href: route("runs", use_id) }, use_id);

function facts(info) {
  const { usage, runtime_seconds } = info;
  const pairs = Object.entries({
    Status: statusOf(info),
    Accepted: moment(info.ts),
    Model: joined(info.provider, info.model),
    Time: runtime_seconds !== undefined && duration(runtime_seconds * 1000),
    Tokens:
      hasTokens(usage) && `${count(usage.input_tokens)} in, ${count(usage.output_tokens)} out`,
    Cost: hasTokens(usage) && dollars(usage.cost_usd),
    Facet: info.facet,
    Output: info.output_path && sourceLink(info.output_path),
    "Handed off from": runLink(info.handoff_from),
    "Handed off to": runLink(info.handoff_to),
    "Forked from": runLink(info.fork_from?.use_id),
  });
  return pairs.map(([name, value]) => value && h("div", h("dt", name), h("dd", value)));
}

function askToFork(root, { use_id, chat_id, provider, model }, after_seq) {
  const trouble = h("div");
  const ids = { request_id: newId(), chat_id: chat_id && `chat-${newId()}` };
  const onsubmit = submitting(trouble, async (changes) => {
    const fork = await call("CortexService/Fork", { ...changes, ...ids, use_id, after_seq });
    location.hash = route("runs", fork.use_id);
  });
  const form = h(
    "form",
    { onsubmit },
    h("h2", "Fork from here"),
    h("p.note", "A new run starts with everything up to this step. No tool is run again."),
    field("New message (optional)", h("textarea", { name: "prompt", rows: 3 })),
    field("Provider", h("input", { name: "provider", placeholder: provider })),
    field("Model", h("input", { name: "model", placeholder: model })),
    trouble,
    h(
      "div.row",
      h("span.spacer"),
      button("Cancel", () => dialog.close()),
      h("button.primary", "Fork"),
    ),
  );
  const dialog = h("dialog", { "aria-label": "Fork", onclose: () => dialog.remove() }, form);
  root.append(dialog);
  dialog.showModal();
}

const withoutBlanks = (_, value) => (value === "" || value?.length === 0 ? undefined : value);

export async function run(root, { id: use_id, signal }) {
  const [summary, trouble, where] = [h("dl.summary.card"), h("div"), h("p.note")];
  const log = h("pre.log", { tabindex: 0 });
  const stop = button("Stop", () =>
    attempt(trouble, () => call("CortexService/Cancel", { use_id })),
  );
  let info = null;

  async function describe() {
    info = await call("CortexService/GetRun", { use_id }, signal);
    fill(summary, facts(info));
    where.textContent = info.log_path;
    stop.hidden = ["completed", "error"].includes(info.status);
  }

  await describe();
  const timeline = new Timeline((seq) => askToFork(root, info, seq));
  const chat = info.chat_id && h("a.button", { href: route("chat", info.chat_id) }, "Open chat");
  const title = [info.name, h("small", use_id)];
  const raw = fold("Raw log", () => [where, log]);
  fill(root, page(title, h("div.row", chat, stop), trouble, summary, timeline.node, raw));
  for await (const event of watch(use_id, signal)) {
    if (event.delta) continue;
    timeline.take(event);
    log.append(`${JSON.stringify(event, withoutBlanks)}\n`);
    if (event.seq > info.last_seq) await attempt(trouble, describe);
  }
}
