// Chooses a strategy among those that the server runs.

import { fill, tags } from "../dom.js";
import { parametersText, servedKinds, strategyName, strategyText } from "../strategies.js";
import { field, group, menu, sideBySide, textBox } from "./fields.js";

const { option, span } = tags;

/** `read()` gives the strategy as text. */
export function strategyField(strategy = { kind: "up" }) {
  let kinds = null;
  const kind = menu(null, { [strategy.kind]: strategyName(strategy.kind) });
  const parameters = textBox(null, { value: parametersText(strategy) });
  const hint = span();

  async function load() {
    if (kinds) return;
    kinds = await servedKinds().catch(() => null);
    if (!kinds) return fill(hint, "The list of strategies could not be loaded. Open the menu to try again.");
    fill(kind, [...new Set([...kinds.keys(), strategy.kind])].map((value) => option({ value }, strategyName(value))));
    kind.value = strategy.kind;
    describe();
  }

  function describe() {
    const declared = Object.entries(kinds.get(kind.value)?.parameters ?? {});
    const example = ([name, each]) => (name === "parts" ? each.default : `${name}=${each.default ?? "…"}`);
    parameters.placeholder = declared.map(example).join(", ") || "None";
    fill(hint, kinds.get(kind.value)?.description.replace(/: .*/s, ".").replaceAll("`", "")); // without its formula
  }

  kind.addEventListener("focus", load);
  kind.addEventListener("input", () => {
    parameters.value = "";
    describe();
  });
  load();
  const element = group("", "strategy", sideBySide(field("Strategy", kind), field("Parameters", parameters)), hint);
  return { element, read: () => strategyText(kind.value, parameters.value.trim()) };
}
