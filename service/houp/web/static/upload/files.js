// Gathers files, dropped anywhere on the page or chosen from a dialog.

import { fill, tags } from "../dom.js";
import { whole } from "../format.js";
import { field, folded, menu, textBox } from "../forms/fields.js";
import { expander, plainButton, problemLine } from "../parts.js";

const { code, datalist, div, input, label, li, option, span, strong, ul } = tags;

const FIRST_FILES = 6;

export function filePicker(onChange, signal) {
  const files = new Set();
  const chooser = input({ type: "file", multiple: true, "aria-describedby": "files-problem", oninput: takeChosen });
  const zone = label(
    { class: "drop-zone" },
    chooser,
    strong("Drop price files here, or choose them"),
    span({ class: "hint" }, "CSV, Excel or zip: one table of all assets, or a file for each."),
  );
  const list = ul({ class: "files" });
  const more = expander("file", draw);
  const problem = problemLine("files-problem");

  function takeChosen(event) {
    event.stopPropagation(); // the form hears of it through `onChange`
    add([...chooser.files]);
    chooser.value = "";
  }

  async function add(added) {
    const unreadable = [];
    for (const file of added) {
      try {
        // A copy, so that what is stored is what was previewed, even if the file is edited meanwhile.
        files.add(new File([await file.arrayBuffer()], file.name));
      } catch {
        unreadable.push(file.name);
      }
    }
    if (unreadable.length < added.length) changed(false);
    if (unreadable.length) fill(problem, `${unreadable[0]} cannot be opened. For a folder, drop the files inside it.`);
  }

  function remove(file) {
    files.delete(file);
    chooser.focus();
    changed(true);
  }

  function changed(isRemoval) {
    draw();
    onChange(isRemoval);
  }

  function draw() {
    const all = [...files];
    fill(list, more.choose(all, all.slice(0, FIRST_FILES)).map(entry));
  }

  function entry(file) {
    const { name, size } = file;
    const kilobytes = span({ class: "muted" }, `${whole(Math.ceil(size / 1000))} kB`);
    return li(span({ class: "name" }, name), kilobytes, plainButton("Remove", () => remove(file), `Remove ${name}`));
  }

  for (const type of ["dragover", "dragleave", "drop"]) {
    const listener = (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      zone.classList.toggle("ready", type === "dragover");
      if (type === "drop" && !zone.closest("[inert]")) add([...event.dataTransfer.files]);
    };
    addEventListener(type, listener, { signal });
  }

  return { element: div(zone, list, more.element, problem), problem, files: () => [...files] };
}

// The options of a backfill. Each shows its name in the API, because the docs call it by that.

const SPLITS_HINT = "Asset, day and new shares per old, such as 2 or 1/4. Commas go between splits.";
const NAMES_HINT = ", in the sequence of the list of files.";

const named = (title, control, hint) => field([title, " ", code(control.name)], control, hint);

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
  const dateChoices = Object.entries(dates).map(([value, text]) => option({ value }, text));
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
      named("The numbers are", menu("kind", { ...inferred, ...kinds })),
      named("Dates are written", textBox("date_format", { list: "date-formats", placeholder: "dmy or %d.%m.%Y" })),
      named("Decimal mark", menu("decimal", { ...inferred, point: "Point, like 1.5", comma: "Comma, like 1,5" })),
      named("At a gap", menu("missing", gaps)),
      named("Marks for a gap", textBox("gap_marks", { placeholder: "closed,0" })),
      named("Listings and delistings", menu("listings", listings)),
      named("Days already stored", menu("overlap", overlaps)),
      named("Files that share no stored day", menu("follows_on", joins)),
      named("Splits to allow for", textBox("splits", { placeholder: "AAA:2024-03-14:10" }), SPLITS_HINT),
      named("Leave out rows after", textBox("to", { placeholder: "YYYY-MM-DD" })),
      named("First step, if undated", textBox("first_step", { inputmode: "numeric", placeholder: 1 })),
      named("Columns that join", textBox("add", { placeholder: "AAA,BBB" })),
      named("Time zone", textBox("timezone", { placeholder: "Asia/Tokyo" })),
      named("Encoding", textBox("encoding", { placeholder: "gbk" })),
      named("Sheet", textBox("sheet", {})),
      named("Line of the headers", textBox("header_row", { inputmode: "numeric" })),
      field("Asset of each file", textBox("names", { placeholder: "AAA,BBB" }), [code("names"), NAMES_HINT]),
      named("Keep only rows with", textBox("where", { placeholder: "COLUMN=VALUE" })),
      named("Column of dates", textBox("date_column", {})),
      named("Column of symbols", textBox("asset_column", {})),
      named("Column of values", textBox("value_column", {})),
    ),
    datalist({ id: "date-formats" }, dateChoices),
  );
}

/** What is chosen among the `options` that `backfillOptions` made, as a query. */
export function chosenOptions(options) {
  return Object.fromEntries([...options.querySelectorAll("[name]")].map(({ name, value }) => [name, value.trim()]));
}
