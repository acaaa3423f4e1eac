// Builds nodes. A string is only ever a text node or an attribute's value, never markup.

/** `h("a.button", {href}, "Open")`. Children may be nested lists; empty ones are skipped. */
export function h(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  for (const child of present(children)) node.append(child);
  return node;
}

const present = (children) => children.flat(Infinity).filter(Boolean);

/** Replaces a node's children. The keyboard stays on a link that is still among them. */
export function fill(node, ...children) {
  const focused = node.contains(document.activeElement) && document.activeElement.href;
  node.replaceChildren(...present(children));
  if (focused) [...node.querySelectorAll("a")].find((a) => a.href === focused)?.focus();
}

export const route = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;

export const badge = (text, tone = text) => h("span.badge", { "data-tone": tone }, text);

export const empty = (title, ...advice) => h("div.empty", h("h2", title), h("p", ...advice));

export const problem = (message) => h("p.problem", { role: "alert" }, message);

export const field = (label, control) => h("label.field", h("span", label), control);

export const button = (label, onclick, kind = "plain") =>
  h(`button.${kind}`, { type: "button", onclick }, label);

export const page = (title, tools, ...content) =>
  h("div.page", h("header.page-head", h("h1", title), tools), content);

/** `options` are values, or pairs of a value and its label. An unlisted `value` is added. */
export function select(attributes, options, value = "") {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  if (!pairs.some(([known]) => `${known}` === `${value}`)) pairs.push([value, value]);
  const node = h(
    "select",
    attributes,
    pairs.map(([v, label]) => h("option", { value: v }, label)),
  );
  node.value = value;
  return node;
}

/** A fold whose content is built when it is first opened. */
export function fold(summary, build) {
  const node = h("details.fold", h("summary", summary));
  node.addEventListener("toggle", () => node.append(h("div.fold-body", build())), { once: true });
  return node;
}

/** Runs `action`, and shows in `place` why it failed. A view that was left is no failure. */
export async function attempt(place, action) {
  place.replaceChildren();
  try {
    await action();
  } catch (error) {
    if (error.name !== "AbortError") fill(place, problem(error.message));
  }
}

/** A handler that gives `action` the form's values, one submission at a time. */
export function submitting(place, action) {
  let busy = false;
  return async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    await attempt(place, () => action(Object.fromEntries(new FormData(event.target))));
    busy = false;
  };
}
