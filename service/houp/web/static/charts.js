// Lines over time. plotly gets only numbers and dates: it reads names as markup, so they go in the readout.

import { fill, tags } from "./dom.js";
import { DAY, point } from "./format.js";

const { bdi, div, figure, li, span, strong, ul } = tags;

export const POINTS = 600; // the most steps that a chart asks for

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

// Loads plotly when the first chart needs it, so that the weights never wait for its megabytes.

let loading = null;

function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = document.createElement("script");
    script.src = "static/plotly.min.js";
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = null;
      reject(new Error("The charts could not be loaded."));
    };
    document.head.append(script);
  });
  return loading;
}

// A chart's legend, with each line's value at the step that the pointer or the arrow keys choose, else the last.

const MOVES = { ArrowLeft: -1, ArrowRight: 1, PageDown: -20, PageUp: 20, Home: -Infinity, End: Infinity };

function readout(title, format) {
  let timeline = null;
  let lines = [];
  let chosen = Infinity;
  const legend = ul({ class: "legend" });
  const cursor = div({
    class: "cursor",
    role: "slider",
    tabindex: 0,
    "aria-label": title,
    onpointerdown: follow,
    onpointermove: follow,
    onpointerleave: (event) => event.pointerType === "mouse" && choose(Infinity),
    onblur: () => choose(Infinity),
    onkeydown: step,
  });

  const last = () => timeline.shares.length - 1;
  const place = () => Math.max(0, Math.min(chosen, last()));

  function follow({ offsetX }) {
    const distances = timeline?.shares.map((share) => Math.abs(share - offsetX / cursor.clientWidth));
    if (distances) choose(distances.indexOf(Math.min(...distances)));
  }

  function step(event) {
    if (!timeline || !(event.key in MOVES) || event.altKey || event.metaKey) return;
    event.preventDefault();
    choose(place() + MOVES[event.key]);
  }

  function choose(wanted) {
    chosen = wanted;
    if (!timeline) return;
    const label = timeline.labels[place()];
    const valueOf = ({ values }) => format(values[place()]);
    const entry = (line) => li(swatch(line), bdi(line.name), strong(valueOf(line)));
    fill(legend, li({ class: "when" }, label), lines.map(entry));
    cursor.style.setProperty("--share", timeline.shares[place()]);
    cursor.ariaValueMax = last();
    cursor.ariaValueNow = place();
    cursor.ariaValueText = [label, ...lines.map((line) => `${line.name} ${valueOf(line)}`)].join(", ");
  }

  function show(newTimeline, newLines) {
    [timeline, lines] = [newTimeline, newLines];
    choose(chosen);
  }

  return { cursor, legend, show };
}

function swatch({ colour, dash, fill }) {
  return span({ class: `swatch ${fill ? "filled" : dash ? "dotted" : ""}`, "--colour": `var(${colour})` });
}

// Where steps lie along a chart: by date if they have dates, else by number.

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

export const timelineOf = (rows) => timeline(rows.map(({ step }) => step), rows.map(({ date }) => date));

// An axis of log wealth. plotly's own log axis needs the wealth itself, which can overflow.

const MOST_TICKS = 7;

/** An axis that spans lines of natural logarithms, with ticks at round wealths. */
export function logAxis(lines) {
  const ends = lines.flatMap(({ values }) => [Math.min(...values), Math.max(...values)]);
  const room = Math.max(0.04 * (Math.max(...ends) - Math.min(...ends)), 0.0001);
  const [low, high] = [Math.min(...ends) - room, Math.max(...ends) + room];
  const [from, to] = [low / Math.LN10, high / Math.LN10];
  const ticks = to - from < 0.8 ? evenTicks(10 ** from, 10 ** to) : decadeTicks(from, to);
  return { range: [low, high], tickvals: ticks.map(([log]) => log), ticktext: ticks.map(([, text]) => text) };
}

function evenTicks(from, to) {
  return multiples(roundStep(to - from), from, to).map((value) => [Math.log(value), plain(value)]);
}

function decadeTicks(from, to) {
  const leads = to - from < 3 ? [1, 2, 5] : [1];
  return multiples(Math.max(1, roundStep(to - from)), Math.floor(from), to).flatMap((power) =>
    leads.map((lead) => [
      Math.log(lead) + power * Math.LN10,
      power > -4 && power < 5 ? plain(lead * 10 ** power) : `${lead}e${power}`.replace("-", "−"),
    ]),
  );
}

function roundStep(span) {
  const unit = 10 ** Math.floor(Math.log10(span / MOST_TICKS));
  return unit * [1, 2, 5, 10].find((lead) => span / (lead * unit) <= MOST_TICKS);
}

function multiples(step, from, to) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, place) => (first + place) * step);
}

const plain = (value) => value.toLocaleString("en", { maximumSignificantDigits: 6 });
