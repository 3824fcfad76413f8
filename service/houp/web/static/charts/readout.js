// A chart's legend, with each line's value at the step that the pointer or the arrow keys choose, else the last.

import { fill, tags } from "../dom.js";

const { bdi, div, li, span, strong, ul } = tags;

const MOVES = { ArrowLeft: -1, ArrowRight: 1, PageDown: -20, PageUp: 20, Home: -Infinity, End: Infinity };

export function readout(title, format) {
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
