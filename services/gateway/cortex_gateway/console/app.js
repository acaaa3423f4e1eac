// The frame: who is signed in, and which view the address names.

import { dropToken, hasToken, onTokenChange, request, session } from "./api.js";
import { attempt, button, empty, fill, h, problem, route, select } from "./dom.js";
import { chat } from "./views/chat.js";
import { journal } from "./views/journal.js";
import { run } from "./views/run.js";
import { runs } from "./views/runs.js";
import { settings } from "./views/settings.js";
import { signIn } from "./views/sign-in.js";
import { talents } from "./views/talents.js";
import { usage } from "./views/usage.js";

// A view fills `root`. Its `signal` ends its calls and streams when it is left.
const VIEWS = {
  chat,
  runs: (root, place) => (place.id ? run : runs)(root, place),
  journal,
  talents,
  usage,
  settings,
};
const titleOf = (name) => name[0].toUpperCase() + name.slice(1);
const link = h("p.link-state", { role: "status" });
let visit = new AbortController();

function leave() {
  visit.abort();
  visit = new AbortController();
  link.textContent = "";
}

async function show(main, nav) {
  leave();
  const [path, query] = location.hash.replace(/^#\/?/, "").split("?");
  const [first, id = ""] = path.split("/");
  const name = first || "chat";
  const [root, trouble] = [h("div.view"), h("div.trouble")];
  fill(main, trouble, root);
  main.focus();
  for (const a of nav.children) a.ariaCurrent = a.hash === route(name) ? "page" : null;
  if (!Object.hasOwn(VIEWS, name)) return fill(root, empty("No such page", "Pick one above."));
  document.title = `${titleOf(name)} · Cortex`;
  const place = { query: new URLSearchParams(query), signal: visit.signal };
  await attempt(trouble, () => VIEWS[name](root, { ...place, id: decodeURIComponent(id) }));
  if (trouble.hasChildNodes()) trouble.append(button("Try again", () => show(main, nav)));
}

function applyTheme(theme = localStorage.getItem("cortex.theme") ?? "auto") {
  localStorage.setItem("cortex.theme", theme);
  document.documentElement.dataset.theme = theme;
}

function signOut() {
  dropToken();
  sessionStorage.clear();
  history.replaceState(null, "", "/");
  start();
}

function frame(caller) {
  // Drafts outlast an expired token, but the next person must not see them.
  if (sessionStorage.getItem("cortex.user") !== caller.sub) sessionStorage.clear();
  sessionStorage.setItem("cortex.user", caller.sub);
  const main = h("main", { tabindex: -1 });
  const links = Object.keys(VIEWS).map((name) => h("a", { href: route(name) }, titleOf(name)));
  const nav = h("nav", { "aria-label": "Views" }, links);
  const theme = select(
    { "aria-label": "Theme", onchange: () => applyTheme(theme.value) },
    [
      ["auto", "Device theme"],
      ["light", "Light"],
      ["dark", "Dark"],
    ],
    document.documentElement.dataset.theme,
  );
  const account = caller.mode !== "none" && [h("span", caller.sub), button("Sign out", signOut)];
  const brand = h("span.brand", h("img", { src: "/console/icon.svg", alt: "" }), "Cortex");
  const skip = button("Skip to content", () => main.focus(), "skip");
  fill(
    document.body,
    skip,
    h("header.bar", brand, nav, h("div.account", theme, account)),
    link,
    main,
  );
  onhashchange = () => show(main, nav);
  show(main, nav);
}

function turnAway(refusal) {
  leave();
  onhashchange = null;
  document.title = "Cortex";
  const retry = h("main.gate", problem(refusal.message), button("Try again", start));
  if (!refusal.auth) return fill(document.body, retry);
  const reason = hasToken() ? refusal.message : "";
  dropToken();
  signIn(document.body, { mode: refusal.auth, reason, done: start });
}

function start() {
  leave();
  return request("/auth/verify").then(frame, turnAway);
}

session.addEventListener("refused", ({ detail }) => turnAway(detail));
session.addEventListener(
  "link",
  ({ detail }) => (link.textContent = detail ? "" : "Reconnecting…"),
);
onTokenChange(start);
applyTheme();
start();
