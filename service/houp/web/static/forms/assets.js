// Chooses assets: by typing their names, or by ticking those on offer.

import { fill, tags } from "../dom.js";
import { field, textBox, tickBox } from "./fields.js";

const { bdi, div } = tags;

export const sameName = (first, second) => first.toLowerCase() === second.toLowerCase();

/** Names as the API and the command line take them: with commas between them, or as a JSON list if one has a comma. */
export function namesText(names) {
  return names.some((name) => name.includes(",")) ? JSON.stringify(names) : names.join(",");
}

function namesIn(text) {
  try {
    const names = JSON.parse(text);
    if (names.every((name) => typeof name === "string")) return names;
  } catch {
    // It is no JSON list.
  }
  return text.split(",");
}

/** `chosen()` gives the names, or none if the box is empty, which stands for all. */
export function assetChoice(placeholder, hint) {
  let offered = [];
  const box = textBox("assets", { placeholder, oninput: draw });
  const ticks = div({ class: "chips", role: "group", "aria-label": "On offer", oninput: takeTicks });

  const chosen = () => namesIn(box.value).map((name) => name.trim()).filter(Boolean);

  function draw() {
    const names = new Set(chosen().map((name) => name.toLowerCase()));
    const tick = (name) => tickBox(bdi(name), { value: name, checked: !names.size || names.has(name.toLowerCase()) });
    fill(ticks, offered.map(tick));
  }

  function takeTicks({ target }) {
    if (!ticks.querySelector(":checked")) target.checked = true; // none would mean all
    const ticked = [...ticks.querySelectorAll(":checked")].map(({ value }) => value);
    const others = chosen().filter((name) => !offered.some((each) => sameName(each, name)));
    box.value = ticked.length === offered.length && !others.length ? "" : namesText([...ticked, ...others]);
  }

  function offer(assets) {
    offered = assets;
    draw();
  }

  return { element: field("Assets", div({ class: "tight" }, box, ticks), hint), chosen, offer, offered: () => offered };
}
