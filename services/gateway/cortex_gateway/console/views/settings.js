// Providers, their keys and tiers, and which of them each kind of talent gets.

import { call } from "../api.js";
import {
  attempt,
  badge,
  button,
  empty,
  field,
  fill,
  fold,
  h,
  page,
  problem,
  select,
  submitting,
} from "../dom.js";

const TIERS = { 1: "Pro", 2: "Flash", 3: "Lite" };
const KINDS = {
  default: ["Default", "For whatever the next two leave open"],
  cogitate: ["Cogitate", "Chat, and talents that use tools"],
  generate: ["Generate", "Summaries, and other single calls"],
};
const KEY_STATES = {
  config: ["key saved", "completed"],
  environment: ["key from environment", "completed"],
  "": ["no key", "queued"],
};
const good = (message) => h("p.good", { role: "status" }, message);

/** A warning for each provider that is routed to and has no key. */
const warning = (text) => h("p.problem", { role: "alert", "data-tone": "warning" }, text);

function keyless({ choices, providers }) {
  const chosen = choices.flatMap(({ provider, backup }) => [provider, backup]);
  const warn = ({ name }) => warning(`${name} still needs a key.`);
  const lacking = providers.filter(({ key_variable, key_source }) => key_variable && !key_source);
  return lacking.filter(({ name }) => chosen.includes(name)).map(warn);
}

function routingForm({ choices, providers }, update, warnings) {
  const outcome = h("div.spacer");
  const names = providers.map(({ name }) => name);
  const row = ({ kind, provider, tier, model, backup }) => {
    const open = (label, value = "") => [value, kind === "default" ? label : "As default"];
    const named = (name) => ({ name: `${kind}.${name}` });
    const [title, purpose] = KINDS[kind];
    return h(
      "div.choice",
      { role: "group", "aria-label": title },
      h("div", h("strong", title), h("small", purpose)),
      field("Provider", select(named("provider"), [open("First with a key"), ...names], provider)),
      field(
        "Tier",
        select(named("tier"), [open("Usual (Flash)", 0), ...Object.entries(TIERS)], tier),
      ),
      field("Model", h("input", { ...named("model"), value: model, placeholder: "The tier’s" })),
      field("Backup", select(named("backup"), [open("None"), ...names], backup)),
    );
  };
  const onsubmit = submitting(outcome, async (values) => {
    const changed = ({ kind }) => {
      const of = (name) => values[`${kind}.${name}`];
      return {
        kind,
        provider: of("provider"),
        tier: +of("tier"),
        model: of("model"),
        backup: of("backup"),
      };
    };
    await update({ choices: choices.map(changed) });
    fill(outcome, good("Saved."));
  });
  const save = h("div.row", outcome, h("button.primary", "Save routing"));
  const attributes = { onsubmit, oninput: () => fill(outcome), "aria-label": "Routing" };
  return h("form.card.stack", attributes, choices.map(row), warnings, save);
}

function tierForm({ name: provider, tiers }, update, outcome) {
  const onsubmit = submitting(outcome, async (models) => {
    await update({ tiers: tiers.map(({ tier }) => ({ provider, tier, model: models[tier] })) });
    fill(outcome, good("Saved."));
  });
  const input = ({ tier, model, default_model }) =>
    field(TIERS[tier], h("input", { name: tier, value: model, placeholder: default_model }));
  return h(
    "form.stack",
    { onsubmit, oninput: () => fill(outcome) },
    tiers.map(input),
    h("div", h("button.plain", "Save models")),
  );
}

/** `show` redraws only the state of the key, so that what is being typed elsewhere stays. */
function providerCard(setup, update, signal) {
  const { name: provider, key_variable } = setup;
  const [state, variable, outcome] = [h("span"), h("code.facts.spacer"), h("div")];
  const about = { type: "password", autocomplete: "off", "aria-label": `Key for ${provider}` };
  const key = h("input", { ...about, required: true, pattern: ".*\\S.*" });

  async function check() {
    fill(outcome, h("p.note", "Checking…"));
    const { status, message } = await call("SettingsService/CheckProvider", { provider }, signal);
    fill(outcome, ({ ok: good, warning }[status] ?? problem)(message));
  }

  const onsubmit = submitting(outcome, async () => {
    const { warnings = [] } = await update({ keys: [{ provider, key: key.value }] });
    key.value = "";
    try {
      await check();
    } finally {
      outcome.prepend(...warnings.map(warning));
    }
  });
  const remove = button(
    "Remove key",
    () => {
      if (!confirm(`Remove the key for ${provider}? It cannot be shown or brought back.`)) return;
      attempt(outcome, () => update({ keys: [{ provider, key: "" }] }));
    },
    "quiet",
  );

  function show({ key_source, key_variable }) {
    fill(state, key_variable ? badge(...KEY_STATES[key_source]) : badge("needs no key", "queued"));
    key.placeholder = key_source ? "Paste a new key" : "Paste a key";
    variable.textContent = key_variable;
    remove.hidden = key_source !== "config";
  }

  show(setup);
  const node = h(
    "section.card.stack.provider",
    { "aria-label": provider },
    h("div.row", h("h3.spacer", provider), setup.is_endpoint && badge("endpoint", "facet"), state),
    key_variable && h("form.row", { onsubmit }, key, h("button.plain", "Save key")),
    h(
      "div.row",
      variable,
      remove,
      button("Check", () => attempt(outcome, check), "quiet"),
    ),
    fold("Models by tier", () => tierForm(setup, update, outcome)),
    outcome,
  );
  return { node, show };
}

export async function settings(root, { signal }) {
  let current;
  try {
    current = await call("SettingsService/GetSettings", {}, signal);
  } catch (error) {
    if (error.code !== "PERMISSION_DENIED") throw error;
    return fill(root, page("Settings", null, empty("For admins only", error.message)));
  }
  const cards = new Map(current.providers.map((p) => [p.name, providerCard(p, update, signal)]));
  const warnings = h("div", keyless(current), (current.warnings ?? []).map(warning));

  async function update(changes) {
    const saved = await call("SettingsService/UpdateSettings", changes);
    for (const setup of saved.providers) cards.get(setup.name)?.show(setup);
    fill(warnings, keyless(saved), (saved.warnings ?? []).map(warning));
    return saved;
  }

  const content = [
    current.problem && problem(current.problem),
    h("h2", "Providers"),
    h("p.note", "A key is saved in the journal’s configuration, and is never shown again."),
    h(
      "div.cards",
      Array.from(cards.values(), ({ node }) => node),
    ),
    h("h2", "Routing"),
    routingForm(current, update, warnings),
  ];
  fill(root, page("Settings", null, content));
}
