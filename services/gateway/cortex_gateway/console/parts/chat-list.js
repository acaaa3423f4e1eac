// Past chats, latest first, gathered from the runs that have a `chat_id`.

import { list } from "../api.js";
import { attempt, button, fill, h, route } from "../dom.js";
import { moment } from "../format.js";

const RUNS_A_STEP = 300;

function chatsOf(runs) {
  const chats = new Map();
  const byId = new Map(runs.map((run) => [run.use_id, run]));
  const asked = (run) => run && (run.prompt || asked(byId.get(run.fork_from?.use_id)));
  for (const run of runs.filter((run) => run.chat_id)) {
    const { chat_id, ts, prompt, handoff_from, fork_from } = run;
    if (!chats.has(chat_id)) chats.set(chat_id, { id: chat_id, ts, title: chat_id });
    if (prompt && !handoff_from) chats.get(chat_id).title = prompt;
    else if (fork_from) chats.get(chat_id).title = `Fork: ${asked(run) || "an earlier run"}`;
  }
  return [...chats.values()];
}

export function chatList(current, signal) {
  const [links, trouble] = [h("nav.side-list", { "aria-label": "Past chats" }), h("div")];
  let wanted = RUNS_A_STEP;
  const entry = ({ id, title, ts }) => {
    const attributes = { href: route("chat", id), "aria-current": id === current && "page" };
    return h("a", attributes, h("span", title), h("small", moment(ts)));
  };
  const refresh = () =>
    attempt(trouble, async () => {
      const { items, more } = await list("CortexService/ListRuns", "runs", {}, wanted, signal);
      const chats = chatsOf(items).map(entry);
      const none = !chats.length && !more && h("p.note", "Your chats will be listed here.");
      fill(links, chats, none, more && button("Look further back", further));
    });
  function further() {
    wanted += RUNS_A_STEP;
    refresh();
  }
  const toggle = button("Past chats", () => (toggle.ariaExpanded = toggle.ariaExpanded !== "true"));
  toggle.ariaExpanded = false;
  const head = h("div.row", h("a.button", { href: route("chat") }, "New chat"), toggle);
  refresh();
  return { node: h("aside.side.chats", head, trouble, links), refresh };
}
