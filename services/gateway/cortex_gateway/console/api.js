// The gateway's bridge to Cortex's RPCs, and the token that goes with each call.

const TOKEN = "cortex.token";
const PASSING = ["UNAVAILABLE", "RESOURCE_EXHAUSTED", "DEADLINE_EXCEEDED"];
const UNREACHABLE = { code: "UNAVAILABLE", detail: "Cortex cannot be reached. Is it running?" };

/** Announces "refused" when a sign-in is needed, and "link" when a stream breaks or mends. */
export const session = new EventTarget();
const announce = (name, detail) => session.dispatchEvent(new CustomEvent(name, { detail }));

export class Refusal extends Error {
  constructor({ detail, code, auth }) {
    super(typeof detail === "string" ? detail : JSON.stringify(detail));
    Object.assign(this, { code, auth });
  }
}

export const hasToken = () => localStorage.getItem(TOKEN) !== null;
export const keepToken = (token) => localStorage.setItem(TOKEN, token);
export const dropToken = () => localStorage.removeItem(TOKEN);
export const onTokenChange = (listener) =>
  addEventListener("storage", ({ key }) => key === TOKEN && listener());

async function send(path, body, signal) {
  const headers = { "Content-Type": "application/json" };
  if (hasToken()) headers.Authorization = `Bearer ${localStorage.getItem(TOKEN)}`;
  const options = { method: body ? "POST" : "GET", body: JSON.stringify(body), headers, signal };
  const response = await fetch(path, options).catch(unreachable);
  if (response.ok) return response;
  const code = response.status > 501 ? "UNAVAILABLE" : "UNKNOWN";
  const bare = { code, detail: `The server answered with status ${response.status}.` };
  const refusal = new Refusal(await response.json().catch(() => bare));
  if (response.status === 401 && path.startsWith("/api/")) announce("refused", refusal);
  throw refusal;
}

function unreachable(error) {
  throw error.name === "AbortError" ? error : new Refusal(UNREACHABLE);
}

export const request = async (path, body, signal) => (await send(path, body, signal)).json();

export const call = (method, body = {}, signal) => request(`/api/${method}`, body, signal);

export async function callTool(tool, args, signal) {
  const body = { tool, args_json: JSON.stringify(args) };
  return JSON.parse((await call("ToolService/CallTool", body, signal)).result_json);
}

/** Follows `next_page_token` until there are `wanted` items under `key`, or no more. */
export async function list(method, key, body, wanted, signal) {
  const items = [];
  let page_token = "";
  do {
    const page_size = Math.min(wanted - items.length, 500);
    const page = await call(method, { ...body, page_size, page_token }, signal);
    items.push(...page[key]);
    page_token = page.next_page_token;
  } while (page_token && items.length < wanted);
  return { items, more: Boolean(page_token) };
}

async function* messages(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  try {
    for (let rest = ""; ;) {
      const { value, done } = await reader.read().catch(unreachable);
      if (done) return;
      const lines = value.split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop();
      for (const line of lines.filter((line) => line.trim())) {
        const message = JSON.parse(line);
        if (message.rpc_error) throw new Refusal(message.rpc_error);
        yield message;
      }
    }
  } finally {
    // Frees the connection of a reader that leaves early.
    reader.cancel().catch(() => {});
  }
}

/** A stream that opens again whenever it breaks, asking `body()` where to go on from. */
export async function* stream(method, body, signal) {
  for (let wait = 250; ; wait = Math.min(wait * 2, 5000)) {
    try {
      const response = await send(`/api/${method}`, body(), signal);
      announce("link", true);
      for await (const message of messages(response)) {
        signal.throwIfAborted();
        wait = 250;
        yield message;
      }
    } catch (error) {
      // When a token expires in mid-stream, the next try is told how to sign in.
      const expired = error.code === "UNAUTHENTICATED" && !error.auth;
      if (!expired && !PASSING.includes(error.code)) throw error;
    }
    signal.throwIfAborted();
    announce("link", false);
    await new Promise((resolve) => setTimeout(resolve, wait));
  }
}

/** Every event of a run, once each, up to its last. */
export async function* watch(use_id, signal) {
  let after_seq = 0;
  for await (const event of stream("CortexService/Watch", () => ({ use_id, after_seq }), signal)) {
    after_seq = event.seq || after_seq;
    yield event;
    if (event.finish || event.error) return;
  }
}

/** `crypto.randomUUID` is missing on a plain-HTTP address other than loopback. */
export const newId = () =>
  Array.from(crypto.getRandomValues(new Uint8Array(8)), (byte) =>
    byte.toString(16).padStart(2, "0"),
  ).join("");
