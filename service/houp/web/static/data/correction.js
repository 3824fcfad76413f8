// Corrects a stored day, or inserts a missing one.

import { fill, tags } from "../dom.js";
import { DAY, point } from "../format.js";
import { openDialog } from "../forms/dialog.js";
import { field, group, menu } from "../forms/fields.js";
import { largeMoveConsent } from "../forms/large-moves.js";
import { numberBox, numberIn } from "../forms/numbers.js";
import { dayPath, get, Problem } from "../server/api.js";
import { change } from "../server/writing.js";
import { openRemoval } from "./removal.js";

const { bdi, button, div, label, span } = tags;

const FORMS = { prices: "Closes, like 101.2", relatives: "Moves, like 1.012" };
const HINTS = {
  prices: "For a wrong close. The next day is adjusted, so that the total move stays the same.",
  relatives: "Close over previous close, as for a missed split: after 10 for 1, a move of 0.101 should be 1.01.",
};
const ONLY_A_LEAVER = "can be 0 only on the day that it leaves. If it is worth nothing, let it leave in Settings.";

export async function openCorrection(page, when) {
  const path = dayPath(page, when);
  const { revision, cash_asset } = page.portfolio;
  const day = await get(path, {}, { signal: page.signal }).catch((problem) => {
    if (problem.code !== "not_found" || typeof when === "number") throw problem;
    return blankDay(page, when);
  });
  const forms = Object.entries(FORMS).filter(([form]) => day[form]);
  const form = menu("form", Object.fromEntries(forms));
  const [hint, grid] = [span(), div({ class: "value-grid" })];
  const consent = largeMoveConsent();
  let boxes;

  function draw() {
    const shown = (value) => value && Number(value.toPrecision(10));
    const asked = Object.entries(day[form.value]).filter(([asset, value]) => value || asset !== cash_asset);
    boxes = asked.map(([asset, value]) => [asset, numberBox(null, { value: shown(value) })]);
    fill(grid, boxes.map(([asset, box]) => label(bdi(asset), box)));
    fill(hint, HINTS[form.value]);
  }

  async function store() {
    // A value that was not edited keeps the digits that its box does not show.
    const valueOf = (asset, box) =>
      box.value === box.defaultValue ? day[form.value][asset] : numberIn(box.value, "values");
    const values = boxes.map(([asset, box]) => [asset, valueOf(asset, box)]);
    if (values.every(([, value]) => value === null)) throw new Problem({ parameter: "values", detail: "Enter them." });
    checkTotalLosses(values.filter(([, value]) => value === 0).map(([asset]) => asset));
    const observation = { [form.value]: Object.fromEntries(values), force: consent.isGiven() };
    const { warnings } = await change("PUT", path, observation).catch(consent.ask);
    return { text: `${day.isMissing ? "Inserted" : "Corrected"} ${point(when)}.`, warnings };
  }

  function checkTotalLosses(assets) {
    const staying = assets.find((asset) => !day.remove?.includes(asset));
    if (staying) throw new Problem({ parameter: "values", detail: `${staying} ${ONLY_A_LEAVER}` });
    if (assets.length && !consent.isGiven()) consent.askAbout(`0 is a total loss of ${assets.join(", ")}.`);
  }

  function remove() {
    dialog.close();
    openRemoval(page, when, revision);
  }

  form.addEventListener("input", draw);
  grid.addEventListener("input", consent.withdraw);
  draw();
  const values = group("", "values", grid, "Leave an asset empty if it did not trade.");
  const dialog = openDialog(
    {
      title: `${day.isMissing ? "Insert" : "Correct"} ${point(when)}`,
      intro: "Every later weight is worked out again.",
      fields: [field("Enter", form, hint), values, consent.element],
      verb: day.isMissing ? "Insert the day" : "Correct the day",
      aside: !day.isMissing && button({ type: "button", class: "plain danger", onclick: remove }, "Remove the day…"),
      store,
    },
    page.signal,
  );
}

/** A day that is not stored, with the assets that were held then. */
async function blankDay({ path, portfolio, signal }, date) {
  // Accepting a large move would accept such a date with it, so it never gets that far.
  if (Date.parse(date) > Date.now() + DAY) throw new Problem({ detail: `${point(date)} is in the future. Check it.` });
  const { weights } = await get(`${path}/weights`, { at: portfolio.as_of && date }, { signal });
  const blanks = Object.fromEntries(Object.keys(weights).map((asset) => [asset, null]));
  return { prices: blanks, relatives: blanks, isMissing: true };
}
