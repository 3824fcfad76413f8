// The options of a backfill. Each shows its name in the API, because the docs call it by that.

import { tags } from "../dom.js";
import { field, folded, menu, textBox } from "../forms/fields.js";

const { code, div } = tags;

const SPLITS_HINT = "Asset, day and new shares per old, such as 2 or 1/4. Commas go between splits.";

const option = (title, control, hint) => field([title, " ", code(control.name)], control, hint);

export function backfillOptions() {
  const inferred = { "": "Work it out" };
  const kinds = {
    prices: "Prices, like 101.2",
    relatives: "Relatives, like 1.012",
    returns: "Returns, like 0.012",
    percent: "Percent, like 1.2",
  };
  const gaps = {
    "": "Refuse the files",
    carry: "Carry the last price",
    drop: "Drop that date",
    leave: "Do not hold it",
  };
  const dates = { dmy: "3 April (dmy)", mdy: "March 4 (mdy)", ymd: "Year first (ymd)", ym: "201003 is a month (ym)" };
  const listings = {
    "": "Join at the first close",
    follow: "Join, and leave at the last close",
    common: "Start when all have begun",
  };
  const overlaps = { "": "Check that they agree", keep: "Keep what is stored", replace: "Replace with the files" };
  const joins = { "": "Refuse them if in doubt", true: "Their closes are not restated" };
  return folded(
    "How to read the files",
    div(
      { class: "options" },
      option("The numbers are", menu("kind", { ...inferred, ...kinds })),
      option("03/04 means", menu("date_format", { ...inferred, ...dates })),
      option("Decimal mark", menu("decimal", { ...inferred, point: "Point, like 1.5", comma: "Comma, like 1,5" })),
      option("At a gap", menu("missing", gaps)),
      option("Listings and delistings", menu("listings", listings)),
      option("Days already stored", menu("overlap", overlaps)),
      option("Files that share no stored day", menu("follows_on", joins)),
      option("Splits to allow for", textBox("splits", { placeholder: "AAA:2024-03-14:10" }), SPLITS_HINT),
      option("Leave out rows after", textBox("to", { placeholder: "YYYY-MM-DD" })),
      option("First step, if undated", textBox("first_step", { inputmode: "numeric", placeholder: 1 })),
      option("Columns that join", textBox("add", { placeholder: "AAA,BBB" })),
      option("Time zone", textBox("timezone", { placeholder: "Asia/Tokyo" })),
      option("Encoding", textBox("encoding", { placeholder: "gbk" })),
      option("Column of dates", textBox("date_column", {})),
      option("Column of symbols", textBox("asset_column", {})),
      option("Column of values", textBox("value_column", {})),
    ),
  );
}

/** What is chosen among the `options` that `backfillOptions` made, as a query. */
export function chosenOptions(options) {
  return Object.fromEntries([...options.querySelectorAll("[name]")].map(({ name, value }) => [name, value.trim()]));
}
