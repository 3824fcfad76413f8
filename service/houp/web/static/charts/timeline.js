// Where steps lie along a chart: by date if they have dates, else by number.

import { point } from "../format.js";

/** Gives each step's `x` for plotly, its `share` of the chart's width and its `label`. */
export function timeline(steps, dates) {
  const times = dates.map(Date.parse);
  // A file of relatives does not date the close before its first row.
  if (steps[0] === 0 && dates[0] === null) times[0] = 2 * times[1] - times[2];
  const isDated = times.every(Number.isFinite);
  const places = isDated ? times : steps;
  const width = places.at(-1) - places[0];
  return {
    type: isDated ? "date" : "linear",
    x: isDated ? times.map((time) => new Date(time).toISOString()) : steps,
    shares: places.map((place) => (width ? (place - places[0]) / width : 0.5)),
    labels: steps.map((step, place) => point(dates[place] ?? step)),
  };
}
