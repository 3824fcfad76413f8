// Downloads. They are fetched, since a plain link could not carry the key.

import { fill, tags } from "../dom.js";
import { card, choice, words } from "../parts.js";
import { send } from "../server/api.js";

const { a, button, p, ul } = tags;

const EXPORTS = {
  observations: ["Days", "Each day's moves and changes of assets. A new portfolio can start from this file."],
  history: ["Weights", "The highest order's weights, turnover and wealth after each step."],
  corrections: ["Corrections", "Each day that was corrected, with its values before and after."],
};

export function exportCard({ name, path }) {
  const problem = p({ class: "problem", role: "alert" });

  async function download(route, pressed) {
    if (pressed.ariaBusy) return;
    pressed.ariaBusy = true;
    fill(problem);
    try {
      const href = URL.createObjectURL((await send(`${path}/${route}`, { format: "csv" }, {})).body);
      a({ href, download: `${name}-${route}.csv` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      fill(problem, words(error.message), " Nothing was saved.");
    }
    pressed.ariaBusy = null;
  }

  function entry([route, [title, text]]) {
    const attributes = { "aria-label": `Download ${title}`, onclick: ({ target }) => download(route, target) };
    return choice(title, text, button(attributes, "Download"));
  }

  const list = ul({ class: "choices" }, Object.entries(EXPORTS).map(entry));
  return card("Export", "As CSV. The settings are not in these files.", null, problem, list);
}
