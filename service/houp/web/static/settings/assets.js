// Lets assets join and leave at the latest close.

import { tags } from "../dom.js";
import { assetChanges, point } from "../format.js";
import { sameName } from "../forms/assets.js";
import { openDialog } from "../forms/dialog.js";
import { group, textBox, tickBox } from "../forms/fields.js";
import { numberBox, numberIn } from "../forms/numbers.js";
import { rowList } from "../forms/rows.js";
import { Problem, whenText } from "../server/api.js";
import { change } from "../server/writing.js";

const { bdi, div } = tags;

export function openAssetChange({ path, portfolio: { assets, aliases, cash_asset, as_of, step }, signal }) {
  const when = as_of ?? step;
  const joining = rowList("prices", { Name: textBox, Close: numberBox }, "Add another", [[]]);
  const heldNames = [...assets, ...Object.keys(aliases).filter((alias) => assets.includes(aliases[alias]))];
  const mayLeave = assets.filter((asset) => asset !== cash_asset);
  const leaving = div({ class: "chips leaving" }, mayLeave.map((asset) => tickBox(bdi(asset), { value: asset })));

  async function store() {
    const add = joining.values().map(([asset]) => asset);
    const remove = [...leaving.querySelectorAll(":checked")].map(({ value }) => value);
    if (!add.length && !remove.length) throw new Problem({ detail: "Name an asset to join, or tick one to leave." });
    const held = add.find((name) => heldNames.some((each) => sameName(each, name)));
    if (held) throw new Problem({ parameter: "prices", detail: `${held} is held already. Check the name.` });
    const priced = joining.values().filter(([, close]) => close);
    const closes = priced.map(([asset, close]) => [asset, numberIn(close, "prices")]);
    // The closes are of the day that the dialog names, and must not be taken for those of a day that came meanwhile.
    const request = { add, remove, prices: Object.fromEntries(closes), ...(closes.length && { at: whenText(when) }) };
    const { warnings } = await change("POST", `${path}/assets`, request);
    return { text: assetChanges(request), warnings };
  }

  const hint = when ? `If the days come as closes, each needs its close of ${point(when)}.` : "A name is enough.";
  const fields = [
    group("Joining", "prices", joining.element, hint),
    group("Leaving", "remove", leaving, "Tick those to be sold. Their past stays in the record."),
  ];
  const moment = when ? `the latest close, ${point(when)}` : "the start";
  const intro = `They join and leave at ${moment}, so what to hold now changes at once.`;
  openDialog({ title: "Change the assets", intro, fields, verb: "Change the assets", store }, signal);
}
