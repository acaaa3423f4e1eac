// Numbers, times and days as people read them. 64-bit numbers arrive as strings.

export const count = (value) => Number(value ?? 0).toLocaleString();

export const plural = (value, noun) => `${count(value)} ${noun}${Number(value) === 1 ? "" : "s"}`;

export function dollars(value) {
  if (value === undefined) return "unknown";
  if (value > 0 && value < 0.0001) return "<$0.0001";
  return `$${value.toFixed(value > 0 && value < 1 ? 4 : 2)}`;
}

export const hasTokens = (usage) => Number(usage?.total_tokens) > 0;

export function spent(usage) {
  if (!hasTokens(usage)) return "";
  const cost = usage.cost_usd === undefined ? "cost unknown" : dollars(usage.cost_usd);
  return `${plural(usage.total_tokens, "token")} · ${cost}`;
}

export function duration(ms) {
  if (ms < 1000) return `${Math.max(0, Math.round(ms))} ms`;
  if (ms < 60_000) return `${(ms / 1000).toFixed(1)} s`;
  const minutes = Math.floor(ms / 60_000);
  if (minutes < 60) return `${minutes} min ${Math.floor(ms / 1000) % 60} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function moment(ts, timeZone) {
  const parts = { month: "short", day: "numeric", hour: "numeric", minute: "2-digit", timeZone };
  return new Date(Number(ts)).toLocaleString(undefined, parts);
}

export const dateOf = (day) => new Date(day.slice(0, 4), day.slice(4, 6) - 1, day.slice(6, 8));

export const dayOf = (date) =>
  `${date.getFullYear() * 10_000 + (date.getMonth() + 1) * 100 + date.getDate()}`;

export const dayName = (day, dateStyle = "medium") =>
  dateOf(day).toLocaleDateString(undefined, { dateStyle });

export const joined = (...parts) => parts.filter(Boolean).join(" · ");

// All that is not drawn or passes for a space, except the space and the line feed themselves.
const UNSEEN = /(?![ \n])[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}]/gu;

/** Invisible characters become escapes, as they could hide or reorder what is around them. */
export const visible = (text) =>
  text.replace(UNSEEN, (character) => {
    const hex = character.codePointAt(0).toString(16);
    return hex.length > 4 ? `\\u{${hex}}` : `\\u${hex.padStart(4, "0")}`;
  });

/** The value in JSON text, or nothing: a model's arguments and a cut result may not be JSON. */
export function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Indents JSON text without parsing its numbers, which would round the long ones. */
export function indented(text) {
  if (parsed(text) === undefined) return text;
  let depth = 0;
  const line = () => `\n${"  ".repeat(depth)}`;
  return text.replace(/"(?:[^"\\]|\\.)*"|\{\}|\[\]|[{}[\],:]|\s+/g, (token) => {
    if (token === "{" || token === "[") depth += 1;
    if (token === "}" || token === "]") depth -= 1;
    if (["{", "[", ","].includes(token)) return token + line();
    if (["}", "]"].includes(token)) return line() + token;
    return token === ":" ? ": " : token.trim();
  });
}
