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
