// Corrects a stored day, or inserts a missing one.

import { fill, tags } from "../dom.js";
import { DAY, point } from "../format.js";
import { field, group, menu, numberBox, numberIn, rowList, textBox } from "../forms/fields.js";
import { openDialog } from "../forms/sending.js";
import { change, dayPath, get, Problem, repeatable, send } from "../server.js";

const { bdi, button, div, label, span } = tags;

const FORMS = { prices: "Closes, like 101.2", relatives: "Moves, like 1.012" };
const HINTS = {
  prices: "For a wrong close, or a missed split or dividend. The next day is adjusted to a new close.",
  relatives: "Close over previous close.",
};
const ONLY_A_LEAVER = "can be 0 only on the day that it leaves. If it is worth nothing, let it leave in Settings.";
const WRITE_OFF = { parameter: "force", value: true, does: "accept the loss as real" };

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
  const splits = numbersByAsset("splits", "New shares per old", "Name a split");
  const dividends = numbersByAsset("dividends", "Per share", "Name a dividend");
  const events = div({ class: "stack" }, dividends.element, splits.element);
  let boxes;

  function draw() {
    const shown = (value) => value && Number(value.toPrecision(10));
    const asked = Object.entries(day[form.value]).filter(([asset, value]) => value || asset !== cash_asset);
    boxes = asked.map(([asset, value]) => [asset, numberBox(null, { value: shown(value) })]);
    fill(grid, boxes.map(([asset, box]) => label(bdi(asset), box)));
    fill(hint, HINTS[form.value]);
    events.hidden = form.value !== "prices";
  }

  function askFor(wanted) {
    form.value = wanted;
    form.dispatchEvent(new Event("input", { bubbles: true }));
    boxes[0][1].focus();
  }

  async function store(consent) {
    // A value that was not edited keeps the digits that its box does not show.
    const valueOf = (asset, box) =>
      box.value === box.defaultValue ? day[form.value][asset] : numberIn(box.value, "values");
    const values = boxes.map(([asset, box]) => [asset, valueOf(asset, box)]);
    if (values.every(([, value]) => value === null)) throw new Problem({ parameter: "values", detail: "Enter them." });
    checkTotalLosses(values.filter(([, value]) => value === 0).map(([asset]) => asset), consent);
    const named = !events.hidden && { splits: splits.read(), dividends: dividends.read() };
    const { warnings } = await change("PUT", path, { [form.value]: Object.fromEntries(values), ...named, ...consent });
    return { text: `${day.isMissing ? "Inserted" : "Corrected"} ${point(when)}.`, warnings };
  }

  function checkTotalLosses(assets, { force }) {
    const staying = assets.find((asset) => !day.remove?.includes(asset));
    if (staying) throw new Problem({ parameter: "values", detail: `${staying} ${ONLY_A_LEAVER}` });
    if (!assets.length || force) return;
    throw new Problem({ detail: `0 is a total loss of ${assets.join(", ")}. Check the value.`, remedies: [WRITE_OFF] });
  }

  function remove() {
    dialog.close();
    openRemoval(page, when, revision);
  }

  form.addEventListener("input", draw);
  draw();
  const values = group("", "values", grid, "Leave an asset empty if it did not trade.");
  const dialog = openDialog(
    {
      title: `${day.isMissing ? "Insert" : "Correct"} ${point(when)}`,
      intro: "Every later weight is worked out again.",
      fields: [field("Enter", form, hint), values, events],
      verb: day.isMissing ? "Insert the day" : "Correct the day",
      aside: !day.isMissing && button({ type: "button", class: "plain danger", onclick: remove }, "Remove the day…"),
      setters: { splits: splits.set, ...Object.fromEntries(forms.map(([name]) => [name, () => askFor(name)])) },
      store,
    },
    page.signal,
  );
}

/** Rows of an asset and a number. `set(null)` asks for one more. */
function numbersByAsset(parameter, column, addText) {
  const rows = rowList(parameter, { Asset: textBox, [column]: numberBox }, addText);
  const read = () => Object.fromEntries(rows.values().map(([asset, text]) => [asset, numberIn(text, parameter)]));
  const set = (numbers) => (numbers ? rows.set(Object.entries(numbers)) : rows.ask());
  return { element: group("", parameter, rows.element), read, set };
}

/** A day that is not stored, with the assets that were held then. */
async function blankDay({ path, portfolio, signal }, date) {
  // Accepting a large move would accept such a date with it, so it never gets that far.
  if (Date.parse(date) > Date.now() + DAY) throw new Problem({ detail: `${point(date)} is in the future. Check it.` });
  const { weights } = await get(`${path}/weights`, { at: portfolio.as_of && date }, { signal });
  const blanks = Object.fromEntries(Object.keys(weights).map((asset) => [asset, null]));
  return { prices: blanks, relatives: blanks, isMissing: true };
}

// Removes a stored day.

/** A step is removed only at the `revision` at which it was shown, since later it could be another day. */
function openRemoval(page, when, revision) {
  const path = dayPath(page, when);

  async function store(consent) {
    const query = { revision: typeof when === "number" ? revision : null, ...consent };
    const warnings = await repeatable(async (isRepeat) => {
      try {
        return (await send(path, query, { method: "DELETE" })).body.warnings;
      } catch (problem) {
        if (!isRepeat || problem.code !== "not_found") throw problem;
      }
    });
    return { text: `Removed ${point(when)}.`, warnings };
  }

  openDialog(
    {
      title: `Remove ${point(when)}?`,
      intro: "If the next day came as closes, it takes over this day's move. Every later weight is worked out again.",
      verb: "Remove the day",
      isDestructive: true,
      store,
    },
    page.signal,
  );
}
