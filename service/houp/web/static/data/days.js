// The latest stored days, each with its largest move, which is where a bad close shows.

import { refill, tags } from "../dom.js";
import { assetChanges, point, signedPercent } from "../format.js";
import { dataTable, plainButton } from "../parts.js";

const { bdi, div, tbody, td, th, tr } = tags;

export function daysView(onCorrect) {
  const rows = tbody();
  const element = dataTable("Latest days", ["Day", "Largest move", ""], rows, 2);

  function row({ step, date, relatives, ...changes }) {
    const size = ([, relative]) => Math.abs(Math.log(relative));
    const [asset, relative] = Object.entries(relatives).reduce((most, each) => (size(each) > size(most) ? each : most));
    const when = date ?? step;
    return tr(
      th({ scope: "row" }, point(when)),
      td(bdi(asset), " ", signedPercent(relative - 1), div({ class: "hint" }, assetChanges(changes))),
      td({ class: "number" }, plainButton("Correct", () => onCorrect(when), `Correct ${point(when)}`)),
    );
  }

  function show({ items }) {
    element.hidden = !items.length;
    refill(rows, items.toReversed().map(row));
    return items.length ? "The latest ones. A correction replays all that follows it." : "No day is stored yet.";
  }

  return { title: "Days", element, show };
}
