// The latest stored days, each with its largest move, which is where a bad close shows.

import { fill, tags } from "../dom.js";
import { point, signedPercent } from "../format.js";
import { dataTable, plainButton } from "../parts.js";

const { bdi, div, span, tbody, td, th, tr } = tags;

export function daysView(onCorrect) {
  const rows = tbody();
  const element = dataTable("Latest days", ["Day", "Largest move", ""], rows, 2);

  function row({ step, date, relatives, add, remove }) {
    const size = ([, relative]) => Math.abs(Math.log(relative));
    const [asset, relative] = Object.entries(relatives).reduce((most, each) => (size(each) > size(most) ? each : most));
    const changes = [add.length > 0 && `${add.join(", ")} joined.`, remove.length > 0 && `${remove.join(", ")} left.`];
    const when = date ?? step;
    return tr(
      th({ scope: "row" }, point(when)),
      td(bdi(asset), " ", span(signedPercent(relative - 1)), div({ class: "hint" }, changes.filter(Boolean).join(" "))),
      td({ class: "number" }, plainButton("Correct", () => onCorrect(when), `Correct ${point(when)}`)),
    );
  }

  function show({ items }) {
    const focused = rows.contains(document.activeElement) && document.activeElement.ariaLabel;
    element.hidden = !items.length;
    fill(rows, items.toReversed().map(row));
    [...rows.querySelectorAll("button")].find(({ ariaLabel }) => ariaLabel === focused)?.focus({ preventScroll: true });
    return items.length ? "The latest ones. A correction replays all that follows it." : "No day is stored yet.";
  }

  return { title: "Days", element, show };
}
