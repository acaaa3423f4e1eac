// Tokens and cost: a chart by day, and tables by talent and by model.

import { call } from "../api.js";
import { attempt, empty, field, fill, h, page, problem, select } from "../dom.js";
import { count, dateOf, dayName, dayOf, dollars, plural } from "../format.js";

const MEASURES = {
  Tokens: { of: (usage) => Number(usage?.total_tokens ?? 0), label: count },
  Cost: { of: (usage) => usage?.cost_usd ?? 0, label: dollars },
};

function cost({ usage, unpriced_calls }) {
  const isPartial = Number(unpriced_calls) > 0 && usage.cost_usd !== undefined;
  return dollars(usage.cost_usd) + (isPartial ? " + unknown" : "");
}

function later(day, days) {
  const date = dateOf(day);
  date.setDate(date.getDate() + days);
  return dayOf(date);
}

function chart(groups, first, measure) {
  const byDay = new Map(groups.map((group) => [group.day, group]));
  // The journal's time zone may be a day ahead of the browser's.
  const last = [dayOf(new Date()), ...byDay.keys()].sort().at(-1);
  const most = Math.max(...groups.map(({ usage }) => measure.of(usage)));
  const columns = [];
  for (let day = first; day <= last; day = later(day, 1)) {
    const [group, bar] = [byDay.get(day), h("div.column-bar")];
    const label =
      group && `${dayName(day)}: ${count(group.usage.total_tokens)} tokens, cost ${cost(group)}`;
    bar.style.height = `${(100 * measure.of(group?.usage)) / (most || 1)}%`;
    const about = group ? { role: "img", tabindex: 0, "aria-label": label } : {};
    columns.push(h("div.column", about, group && bar));
  }
  return h(
    "figure.card.chart",
    h("figcaption.facts", most ? `By day, up to ${measure.label(most)}` : "No known cost"),
    h("div.columns", columns),
    h("div.row.facts", h("span.spacer", dayName(first)), dayName(last)),
  );
}

function breakdown(title, key, groups) {
  const cells = (tag, name, ...numbers) =>
    h(
      "tr",
      h(tag, name),
      numbers.map((number) => h(`${tag}.number`, number)),
    );
  const rows = groups
    .toSorted((a, b) => b.usage.total_tokens - a.usage.total_tokens)
    .map((each) =>
      cells("td", each[key], count(each.calls), count(each.usage.total_tokens), cost(each)),
    );
  return h(
    "table.listing",
    h("thead", cells("th", title, "Calls", "Tokens", "Cost")),
    h("tbody", rows),
  );
}

async function report(days, measure, signal) {
  const day_from = later(dayOf(new Date()), 1 - days);
  const by = (key) => call("UsageService/GetUsage", { day_from, group_by: [key] }, signal);
  const [daily, talents, models] = await Promise.all(["day", "talent", "model"].map(by));
  const { total, groups } = daily;
  const warnings = daily.warnings.map(problem);
  if (!groups.length) return [warnings, empty("No model calls", "None was made in these days.")];
  const figure = (name, value) => h("div", h("dt", name), h("dd", value));
  const unpriced = Number(total.unpriced_calls);
  return [
    warnings,
    h(
      "dl.summary.totals",
      figure("Model calls", count(total.calls)),
      figure("Tokens", count(total.usage.total_tokens)),
      figure("Cost", cost(total)),
    ),
    chart(groups, day_from, measure),
    unpriced > 0 && h("p.note", `The price is unknown for ${plural(unpriced, "call")}.`),
    h(
      "div.cards",
      breakdown("Talent", "talent", talents.groups),
      breakdown("Model", "model", models.groups),
    ),
  ];
}

export function usage(root, { signal }) {
  const period = select(
    {},
    [7, 30, 90].map((days) => [days, `Last ${days} days`]),
    30,
  );
  const measure = select({}, Object.keys(MEASURES), "Tokens");
  const form = h(
    "form.filters",
    { onchange: draw },
    field("Period", period),
    field("Chart", measure),
  );
  const [content, trouble] = [h("div.stack"), h("div")];
  let drawing = new AbortController();

  function draw() {
    drawing.abort();
    drawing = new AbortController();
    const either = AbortSignal.any([signal, drawing.signal]);
    return attempt(trouble, async () =>
      fill(content, await report(period.value, MEASURES[measure.value], either)),
    );
  }

  fill(root, page("Usage", form, trouble, content));
  return draw();
}
