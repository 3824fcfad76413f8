// Lines over time. plotly gets only numbers and dates: it reads names as markup, so they go in the readout.

import { tags } from "../dom.js";
import { loadPlotly } from "./plotly.js";
import { readout } from "./readout.js";

const { div, figure } = tags;

const MARGIN = { l: 60, r: 8, t: 8, b: 40 };

/**
 * `draw(timeline, lines, yaxis)` draws lines of `{ values, colour, name, width, dash, fill }`.
 * `colour` names a CSS variable. A line with no name is left out of the legend.
 */
export function chart(title, format, signal) {
  let drawn = null;
  const plot = div({ class: "plot", "aria-hidden": true });
  const { cursor, legend, show } = readout(title, format);
  const margins = { "--left": `${MARGIN.l}px`, "--right": `${MARGIN.r}px`, "--bottom": `${MARGIN.b}px` };

  async function draw(timeline, lines, yaxis) {
    const plotly = await loadPlotly();
    if (signal.aborted) return;
    drawn = [timeline, lines, yaxis];
    show(timeline, lines.filter(({ name }) => name));
    const traces = lines.map((line) => trace(timeline, line)).reverse(); // the first line lies on top
    await plotly.react(plot, traces, layout(plot, timeline, yaxis), { staticPlot: true });
  }

  const redraw = () => drawn && plot.clientWidth && draw(...drawn);
  const resizing = new ResizeObserver(redraw);
  resizing.observe(plot);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw, { signal });
  signal.addEventListener("abort", () => {
    resizing.disconnect();
    window.Plotly?.purge(plot);
  });

  return { element: figure({ class: "chart" }, div({ class: "canvas", ...margins }, plot, cursor), legend), draw };
}

const themed = (variable) => getComputedStyle(document.body).getPropertyValue(variable);

function trace({ x }, { values, colour, width = 1.5, dash = "solid", fill = false }) {
  return {
    x,
    y: values,
    mode: x.length > 1 ? "lines" : "markers",
    line: { color: themed(colour), width, dash },
    ...(fill && { stackgroup: "all", fillcolor: themed(colour) + "b3" }), // 70% opaque
  };
}

function layout(plot, { xaxis }, yaxis) {
  const axis = { gridcolor: themed("--line"), zeroline: false, ticklabelstandoff: 6 };
  return {
    width: plot.clientWidth,
    height: plot.clientHeight,
    margin: MARGIN,
    showlegend: false,
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: themed("font-family"), size: 12, color: themed("--muted") },
    xaxis: { ...axis, ...xaxis, showgrid: false, tickangle: 0 },
    yaxis: { ...axis, ...yaxis },
  };
}
