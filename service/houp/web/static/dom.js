// Builds elements. A string always becomes text and never markup, so names from users are safe anywhere.

/** `tags.p({ class: "muted", onclick }, "Some ", tags.b("text"))`. The attributes are optional. */
export const tags = new Proxy({}, { get: (_, tag) => (...parts) => element(tag, parts) });

function element(tag, parts) {
  const node = document.createElement(tag);
  const attributes = parts[0]?.constructor === Object ? parts.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name.startsWith("--")) node.style.setProperty(name, value);
    else if (isPresent(value)) node.setAttribute(name, value);
  }
  return fill(node, parts);
}

/** Replaces a node's children. Lists are flattened, and null and false are left out. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter(isPresent));
  return node;
}

/** As `fill`, but a link or button that had the focus hands it on to its successor. */
export function refill(node, ...children) {
  const focused = node.contains(document.activeElement) && nameOf(document.activeElement);
  fill(node, children);
  if (focused) focusByName(node, focused);
}

/** Tells a control from the others on its page, and is the same when the page is built again. */
export const nameOf = (control) => `${control.tagName} ${control.ariaLabel ?? control.textContent}`;

export function focusByName(node, name) {
  [...node.querySelectorAll("a, button, input")].find((each) => nameOf(each) === name)?.focus({ preventScroll: true });
}

const isPresent = (value) => value !== null && value !== undefined && value !== false;
