// What a dry run read and assumed.

import { tags } from "../dom.js";
import { counted, point, signedPercent, whole } from "../format.js";
import { dataTable, figures, holdings, warningList } from "../parts.js";

const { bdi, details, div, h3, p, summary, table, tbody, td, th, tr } = tags;

const RESTATED = "with the same moves but for rounding, as when closes are restated.";
const SPLIT = { parameter: "splits", does: "allow for a split" };
const COLUMNS = ["Day", "Asset", "Stored", "In the files"];

/** `buttonsFor` gives a warning's remedies, and `remark` goes under the warnings. */
export function preview(answer, buttonsFor, remark) {
  const { kind, added, skipped, replaced, differing, first, last, warnings, allocation } = answer;
  const restated = replaced - differing;
  const splitRemedies = answer.large_moves.some((move) => move.split_day) ? [SPLIT] : [];
  const withSplit = (warning) => (warning.code === "large_move" ? { ...warning, remedies: splitRemedies } : warning);
  return [
    figures({
      "Read as": kind,
      Assets: whole(Object.keys(allocation.weights).length),
      "To add": counted(added, "step"),
      ...(added && { First: point(first), Last: point(last) }),
      ...(skipped && { Skipped: counted(skipped, "step") }),
      ...((replaced || differing) && { "Moves differ on": counted(differing, "day") }),
    }),
    differing > 0 && differenceTable(answer),
    restated > 0 && p({ class: "hint" }, `Also replaced: ${counted(restated, "day")} ${RESTATED}`),
    warningList([...warnings.map(withSplit), ...allocation.warnings], buttonsFor),
    remark,
    fileReadings(answer.files),
    h3(`What it would hold from ${point(allocation.as_of ?? allocation.step)}`),
    holdings(allocation.weights).element,
  ];
}

/** How each file was read, folded away. */
export function fileReadings(files = []) {
  return files.length > 0 && details(summary("How the files were read"), div({ class: "stack" }, files.map(reading)));
}

function reading({ file, sheet, header_row, date_column, asset_column, value_columns, first_rows }) {
  const parts = {
    sheet,
    "header in line": header_row,
    "dates from": date_column,
    "assets from": asset_column,
    "values from": value_columns.join(", "),
  };
  const found = Object.entries(parts).flatMap(([part, value]) => (value ? `${part} ${value}` : []));
  const rows = first_rows.map((cells) => tr(cells.map((cell) => td(bdi(cell)))));
  const scroller = { class: "scroller", tabindex: 0, role: "group", "aria-label": `First rows of ${file}` };
  return div(p(bdi(file), `: ${found.join("; ") || "no table"}`), div(scroller, table({ class: "rows" }, tbody(rows))));
}

function differenceTable({ differing, differences }) {
  const move = (relative) => td({ class: "number" }, signedPercent(relative - 1));
  const row = ({ step, date, asset, stored, given }) =>
    tr(
      th({ scope: "row" }, point(date ?? step)),
      asset === null ? td({ colspan: 3 }, "Not in the files: removed") : [td(bdi(asset)), move(stored), move(given)],
    );
  const list = dataTable("Days that differ", COLUMNS, tbody(differences.map(row)), 2);
  list.classList.add("short");
  return [list, differing > differences.length && p({ class: "hint" }, `These are the first ${differences.length}.`)];
}
