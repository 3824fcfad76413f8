// The table of the orders and the benchmarks. Orders differ little, so all but two are folded away.

import { expander } from "../parts.js";
import { metricsCaption, metricsTable } from "../portfolio/metrics.js";

export function performanceTable() {
  let shown;
  const table = metricsTable("Orders and benchmarks");
  const more = expander("order", () => show(shown));

  function show(latest) {
    shown = latest;
    const { performance, order, terms } = latest;
    const all = performance.orders.map((row) => ({
      ...row,
      name: `Order ${row.order}`,
      isChosen: row.order === order,
      isYardstick: row.order === 1,
    }));
    const rows = more.choose(all, all.filter((row) => row.isChosen || row.isYardstick));
    table.show(rows, performance);
    return metricsCaption({ ...performance, terms }, "order 1");
  }

  return { title: "Performance", element: [table.element, more.element], show };
}
