// A card that loads its own data, so that a slow or failed one holds up no other.

import { fill, tags } from "../dom.js";
import { words } from "../parts.js";
import { oneAtATime } from "../timing.js";

const { button, div, h2, header, p, section } = tags;

/**
 * `view` is `{ title, element, show }`, and `show(data)` draws and gives a caption.
 * `placeProblem` may show a problem elsewhere; if it does not, the card does.
 */
export function panel(view, load, placeProblem) {
  let data = null;
  const caption = p({ class: "muted" }, "Loading…");
  const problem = p({ class: "problem", role: "alert" });
  const content = div({ class: "content" }, view.element);
  const heading = header(h2(view.title), caption);
  const element = section({ class: "card panel", "aria-label": view.title }, heading, problem, content);

  async function redraw() {
    if (data) fill(caption, await view.show(data));
  }

  const refresh = oneAtATime(async () => {
    element.ariaBusy = true;
    try {
      data = await load();
      content.hidden = false;
      await redraw();
      fill(problem);
    } catch (error) {
      const retry = button({ class: "plain", onclick: refresh }, "Try again");
      fill(problem, !placeProblem(error) && [words(error.message), " ", retry]);
      content.hidden = !data;
      if (!data) fill(caption, "Not loaded.");
    }
    element.ariaBusy = false;
  });

  return { element, refresh, redraw };
}
