// Where steps lie along a chart: by date if they have dates, else by number.

import { DAY, point } from "../format.js";

// Over fewer days or steps than this, plotly would put ticks between them.
const FEW = 6;

/** Gives plotly's `x` and `xaxis`, and for each step its `share` of the chart's width and its `label`. */
export function timeline(steps, dates) {
  const times = dates.map(Date.parse);
  // A file of relatives does not date the close before its first row.
  if (steps[0] === 0 && dates[0] === null) times[0] = 2 * times[1] - times[2];
  const isDated = times.length > 1 && times.every(Number.isFinite);
  const places = isDated ? times : steps;
  const width = places.at(-1) - places[0];
  const x = isDated ? times.map((time) => new Date(time).toISOString()) : steps;
  const unit = isDated ? DAY : 1;
  return {
    x,
    xaxis: {
      ...(isDated ? { type: "date" } : { type: "linear", tickformat: ",d" }),
      ...(width < FEW * unit && places.every((place) => place % unit === 0) && { dtick: unit }),
      range: width ? [x[0], x.at(-1)] : [x[0] - 0.5, x[0] + 0.5],
    },
    shares: places.map((place) => (width ? (place - places[0]) / width : 0.5)),
    labels: steps.map((step, place) => point(dates[place] ?? step)),
  };
}
