// A list of rows of boxes, to which the user adds.

import { tags } from "../dom.js";
import { plainButton } from "../parts.js";
import { Problem } from "../server/api.js";

const { div } = tags;

/**
 * `columns` maps each title to the function that makes its box, and `start` has the texts of the first rows.
 * The first column names its row. `values()` gives the texts of each row that is not blank.
 */
export function rowList(parameter, columns, addText, start = []) {
  const rows = div({ class: "row-list", "--columns": Object.keys(columns).length });

  function add(texts) {
    const boxes = Object.entries(columns).map(([title, box], place) =>
      box(null, { placeholder: title, "aria-label": title, value: texts[place] }),
    );
    const row = div(boxes, plainButton("Remove", () => remove(row)));
    rows.append(row);
    return row;
  }

  function remove(row) {
    row.remove();
    adding.focus();
    rows.dispatchEvent(new Event("input", { bubbles: true }));
  }

  function values() {
    const all = [...rows.children].map((row) => [...row.querySelectorAll("input")].map(({ value }) => value.trim()));
    const filled = all.filter((texts) => texts.some(Boolean));
    const names = filled.map(([name]) => name);
    const wrong = names.find((name, place) => !name || names.indexOf(name) < place);
    if (wrong === undefined) return filled;
    throw new Problem({ parameter, detail: wrong ? `${wrong} has two rows. Remove one.` : "Each row needs a name." });
  }

  function set(all) {
    rows.replaceChildren();
    for (const texts of all) add(texts);
  }

  const ask = () => add([]).querySelector("input").focus();
  const adding = plainButton(addText, ask);
  set(start);
  return { element: [rows, adding], values, set, ask };
}
