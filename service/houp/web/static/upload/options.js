// The options of a backfill. Each shows its name in the API, because the docs call it by that.

import { tags } from "../dom.js";
import { field, folded, menu, textBox } from "../forms/fields.js";

const { code, datalist, div, option: choice } = tags;

const SPLITS_HINT = "Asset, day and new shares per old, such as 2 or 1/4. Commas go between splits.";
const NAMES_HINT = ", in the sequence of the list of files.";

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
  const dates = { dmy: "03/04 is 3 April", mdy: "03/04 is March 4", ymd: "Year first", ym: "201003 is a month" };
  const dateChoices = Object.entries(dates).map(([value, text]) => choice({ value }, text));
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
      option("Dates are written", textBox("date_format", { list: "date-formats", placeholder: "dmy or %d.%m.%Y" })),
      option("Decimal mark", menu("decimal", { ...inferred, point: "Point, like 1.5", comma: "Comma, like 1,5" })),
      option("At a gap", menu("missing", gaps)),
      option("Marks for a gap", textBox("gap_marks", { placeholder: "closed,0" })),
      option("Listings and delistings", menu("listings", listings)),
      option("Days already stored", menu("overlap", overlaps)),
      option("Files that share no stored day", menu("follows_on", joins)),
      option("Splits to allow for", textBox("splits", { placeholder: "AAA:2024-03-14:10" }), SPLITS_HINT),
      option("Leave out rows after", textBox("to", { placeholder: "YYYY-MM-DD" })),
      option("First step, if undated", textBox("first_step", { inputmode: "numeric", placeholder: 1 })),
      option("Columns that join", textBox("add", { placeholder: "AAA,BBB" })),
      option("Time zone", textBox("timezone", { placeholder: "Asia/Tokyo" })),
      option("Encoding", textBox("encoding", { placeholder: "gbk" })),
      option("Sheet", textBox("sheet", {})),
      option("Line of the headers", textBox("header_row", { inputmode: "numeric" })),
      field("Asset of each file", textBox("names", { placeholder: "AAA,BBB" }), [code("names"), NAMES_HINT]),
      option("Keep only rows with", textBox("where", { placeholder: "COLUMN=VALUE" })),
      option("Column of dates", textBox("date_column", {})),
      option("Column of symbols", textBox("asset_column", {})),
      option("Column of values", textBox("value_column", {})),
    ),
    datalist({ id: "date-formats" }, dateChoices),
  );
}

/** What is chosen among the `options` that `backfillOptions` made, as a query. */
export function chosenOptions(options) {
  return Object.fromEntries([...options.querySelectorAll("[name]")].map(({ name, value }) => [name, value.trim()]));
}
