// Asks for a name in dev mode, and for a token from the identity provider otherwise.

import { keepToken, request } from "../api.js";
import { field, fill, h, problem, submitting } from "../dom.js";

const BY_NAME = {
  label: "Name",
  input: { autocomplete: "username", autocapitalize: "none" },
  advice: "This Cortex is in development mode: any name signs in, and gets its own journal.",
  token: async (user) => (await request("/auth/login", { user })).access_token,
};
const BY_TOKEN = {
  label: "Access token",
  input: { type: "password", autocomplete: "off" },
  advice: "Paste an access token from your identity provider. It stays in this browser.",
  token(pasted) {
    const token = pasted.replace(/^Bearer\s+/i, "");
    if (/^[!-~]+$/.test(token)) return token;
    throw new Error("That holds a space or a character that no token has. Copy it again.");
  },
};

export function signIn(root, { mode, reason, done }) {
  const way = mode === "dev" ? BY_NAME : BY_TOKEN;
  const trouble = h("div", reason && problem(reason));
  const input = h("input", { name: "given", required: true, ...way.input });
  const onsubmit = submitting(trouble, async ({ given }) => {
    keepToken(await way.token(given.trim()));
    await done();
  });
  const form = h("form", { onsubmit }, field(way.label, input), h("button.primary", "Sign in"));
  const logo = h("img", { src: "/console/icon.svg", alt: "" });
  fill(
    root,
    h("main.gate", logo, h("h1", "Sign in to Cortex"), h("p.note", way.advice), form, trouble),
  );
  input.focus();
}
