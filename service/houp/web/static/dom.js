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

const isPresent = (value) => value !== null && value !== undefined && value !== false;
