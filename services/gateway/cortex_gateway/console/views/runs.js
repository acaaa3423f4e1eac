// The caller's runs, newest first, kept up to date by `Subscribe`.

import { call, list, stream } from "../api.js";
import { attempt, badge, button, empty, field, fill, h, page, route, select } from "../dom.js";
import { count, dollars, duration, hasTokens, joined, moment } from "../format.js";

const STEP = 50;
const STATUSES = ["queued", "running", "waiting", "completed", "error"];
const KINDS = [
  "request",
  "start",
  "approval_requested",
  "approval",
  "tool_start",
  "finish",
  "error",
];
const REPLAY_MS = 60_000;
const PAUSE_MS = 300;

export const statusOf = ({ status, error_code }) =>
  error_code === "cancelled" ? badge("stopped", "queued") : badge(status);

function row(run) {
  const { use_id, name, prompt, usage, runtime_seconds } = run;
  const title = h("a", { href: route("runs", use_id) }, prompt || joined(name, run.day));
  return h(
    "tr",
    h("td", statusOf(run)),
    h("td.subject", title, h("small", joined(name, run.facet, run.model, moment(run.ts)))),
    h("td.number.wide", runtime_seconds !== undefined && duration(runtime_seconds * 1000)),
    h("td.number.wide", hasTokens(usage) && count(usage.total_tokens)),
    h("td.number.wide", hasTokens(usage) && dollars(usage.cost_usd)),
  );
}

function table(found) {
  const numbers = ["Time", "Tokens", "Cost"].map((title) => h("th.number.wide", title));
  const head = h("thead", h("tr", h("th", "Status"), h("th", "Run"), numbers));
  return h("table.listing", head, h("tbody", found.map(row)));
}

async function filterForm(query, signal) {
  const [{ talents }, { facets }] = await Promise.all([
    call("TalentService/ListTalents", {}, signal),
    call("JournalService/ListFacets", {}, signal),
  ]);
  const choice = (label, name, values) =>
    field(label, select({ name }, [["", "All"], ...values], query.get(name) ?? ""));
  return h(
    "form.filters",
    { onsubmit: (event) => event.preventDefault() },
    choice("Status", "status", STATUSES),
    choice(
      "Talent",
      "name",
      talents.map(({ name }) => name),
    ),
    choice(
      "Facet",
      "facet",
      facets.map(({ slug }) => slug),
    ),
    field("Day", h("input", { type: "date", name: "day", value: query.get("day") })),
  );
}

export async function runs(root, { query, signal }) {
  const form = await filterForm(query, signal);
  const [results, trouble] = [h("div"), h("div")];
  const filters = () => [...new FormData(form)].filter(([, value]) => value);
  let [wanted, stale, loading] = [STEP, false, false];

  async function load() {
    const chosen = Object.fromEntries(filters());
    const { items, more } = await list("CortexService/ListRuns", "runs", chosen, wanted, signal);
    const none = filters().length
      ? empty("No run matches", "Loosen a filter. New runs appear as they start.")
      : empty("No runs yet", "Every chat message and scheduled talent appears here as it starts.");
    fill(results, items.length ? table(items) : none, more && button("Show older runs", older));
  }

  // However many events come, one listing is under way at a time.
  async function refresh() {
    stale = true;
    if (loading) return;
    for (loading = true; stale && !signal.aborted;) {
      stale = false;
      await attempt(trouble, load);
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    }
    loading = false;
  }

  function older() {
    wanted += STEP;
    refresh();
  }

  form.addEventListener("change", () => {
    history.replaceState(null, "", `${route("runs")}?${new URLSearchParams(filters())}`);
    wanted = STEP;
    refresh();
  });
  fill(root, page("Runs", form, trouble, results));
  refresh();
  // The replay covers what happens between the listing and the stream, even if the clocks differ.
  let since_ts = Date.now() - REPLAY_MS;
  const body = () => ({ since_ts, kinds: KINDS });
  for await (const event of stream("CortexService/Subscribe", body, signal)) {
    since_ts = event.ts;
    refresh();
  }
}
