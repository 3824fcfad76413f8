// One day by hand: adding the next, inserting a missing one, and correcting or removing a stored one.

import { fill, tags } from "../dom.js";
import { DAY, exact, isEmpty, localToday, point, signedPercent } from "../format.js";
import { announceEdit, dateBox, dateOf, entryTable, field, group, menu } from "../forms/fields.js";
import { numberBox, numberOf, pointIn, rowList, textBox, withReading } from "../forms/fields.js";
import { openDialog } from "../forms/sending.js";
import { holdings, notifyOfFailure } from "../parts.js";
import { change, dayPath, get, nullIfAbsent, Problem, repeatable, sendJson, whenText } from "../server.js";

const { div, p, span } = tags;

const LEDGERS_TOO = "Record the split in the ledger of each account that holds the asset, before you trade.";

const dayAt = (page, when) => get(dayPath(page, when), {}, { signal: page.signal }).catch(nullIfAbsent);

/** The values of the latest day, or null if there is none. */
export const latestDay = (page) => dayAt(page, page.portfolio.step);

/** Adds the next day, and then shows the weights of `order`. */
export async function openNewDay(page, order) {
  const { path, portfolio, signal } = page;
  const { assets, as_of, step } = portfolio;
  const latest = await latestDay(page);
  const values = dayFields(portfolio, blankDay(assets), latest);
  const hasTimes = as_of?.includes("T");
  const date = hasTimes ? textBox("date", { placeholder: point(as_of) }) : dateBox("date", todayIfNext(as_of));

  /** The day's date, or else its step. Either makes it safe to send again. */
  function placeOf({ prices, previous_prices }) {
    const typed = hasTimes ? pointIn(date.value) : dateOf(date);
    checkNotFuture(typed, date);
    if (typed || as_of) return { date: typed };
    return { step: prices && !latest && !previous_prices ? 0 : step + 1 };
  }

  async function store(consent) {
    const observation = values.read(consent);
    const place = placeOf(observation);
    const added = await change("POST", `${path}/observations`, { ...place, ...observation }, { order });
    const outcome = [p({ class: "muted" }, `What order ${added.order} holds now:`), holdings(added.weights).element];
    const notes = observation.splits && as_of ? [{ detail: LEDGERS_TOO }] : [];
    return { text: `Added ${point(place.date ?? added.step)}.`, warnings: [...added.warnings, ...notes], outcome };
  }

  const intro = latest ? `The latest day of ${portfolio.name} is ${point(as_of ?? step)}.` : "This is the first day.";
  const fields = [(as_of || !latest) && field("Date", date), values.element];
  openDialog({ title: "Add a day", intro, fields, verb: "Add the day", setters: values.setters, store }, signal);
  if (date.value || !date.isConnected) values.focus();
}

/** The user's own date, if no weekday lies between the latest day and it. Otherwise they must say which day it is. */
function todayIfNext(latest) {
  const today = localToday();
  const days = (Date.parse(today) - Date.parse(latest)) / DAY;
  const isMonday = new Date(today).getUTCDay() === 1;
  return (days === 1 || (days === 3 && isMonday)) && today;
}

/** Accepting a large move would accept such a date with it, so it never gets that far. */
export function checkNotFuture(date, box) {
  if (typeof date !== "string" || !(Date.parse(date) > Date.now() + DAY)) return;
  throw new Problem({ box, detail: `${point(date)} is in the future. Check it.` });
}

function blankDay(assets) {
  const blanks = Object.fromEntries(assets.map((asset) => [asset, null]));
  return { prices: blanks, relatives: blanks, remove: [] };
}

/** The `day` at a date or step, which is null if it is missing, with the allocation of that time. */
async function lookAt(page, when) {
  const at = typeof when === "number" || page.portfolio.as_of ? whenText(when) : null;
  // The revision is read first, so it is never newer than the day.
  const { revision, step, weights } = await get(`${page.path}/weights`, { at }, { signal: page.signal });
  return { revision, step, weights, day: await dayAt(page, when) };
}

/** Corrects a stored day, or inserts a missing one. */
export async function openCorrection(page, when) {
  checkNotFuture(when);
  const seen = await lookAt(page, when);
  const { day, step, weights } = seen;
  const isFirst = day && step === 0;
  const before = day && (isFirst || !day.prices) ? null : await dayAt(page, day ? step - 1 : step);
  const shown = isFirst ? { ...day, relatives: null } : (day ?? blankDay(Object.keys(weights)));
  const values = dayFields(page.portfolio, shown, before);

  async function store(consent) {
    const warnings = await writeDay(page, when, seen, "PUT", values.read(consent));
    return { text: `${day ? "Corrected" : "Inserted"} ${point(when)}.`, warnings };
  }

  openAtDay(page, when, {
    title: `${day ? "Correct" : "Insert"} ${point(when)}`,
    intro: "Every later weight is worked out again, and the next day's move is adjusted to a new close.",
    fields: values.element,
    verb: day ? "Correct the day" : "Insert the day",
    aside: day && ["Remove the day…", () => openRemoval(page, when, seen)],
    setters: values.setters,
    store,
  });
}

function openRemoval(page, when, seen) {
  openAtDay(page, when, {
    title: `Remove ${point(when)}?`,
    intro: "If the next day came as closes, it takes over this day's move. Every later weight is worked out again.",
    verb: "Remove the day",
    isDestructive: true,
    store: async (consent) => ({
      text: `Removed ${point(when)}.`,
      warnings: await writeDay(page, when, seen, "DELETE", undefined, consent),
    }),
  });
}

const LOOK_AGAIN = { parameter: "point", does: "open the day as it is now" };

/** A dialog that can act on the remedy `LOOK_AGAIN`. */
function openAtDay(page, when, parts) {
  const element = openDialog({ ...parts, setters: { ...parts.setters, point: reopen } }, page.signal);

  function reopen() {
    element.close();
    openCorrection(page, when).catch((problem) => notifyOfFailure(problem.message));
  }
}

/** Changes a day only while it is as it was `seen`, whatever became of other days. Gives the warnings. */
function writeDay(page, when, seen, method, json, consent) {
  async function attempt(revision, isRepeat) {
    try {
      return (await sendJson(method, dayPath(page, when), json, { query: { revision, ...consent } })).body.warnings;
    } catch (problem) {
      if (!["conflict", "not_found"].includes(problem.code)) throw problem;
      const now = await lookAt(page, when);
      if (now.revision === revision) throw problem;
      if (JSON.stringify(now.day) === JSON.stringify(seen.day)) return attempt(now.revision, isRepeat);
      if (method === "DELETE" && !now.day) return [];
      const outcome = isRepeat ? "An answer was lost, so that may be your own change." : "Nothing was stored.";
      const detail = `${point(when)} has changed since you opened it. ${outcome}`;
      throw new Problem({ detail, remedies: [LOOK_AGAIN] });
    }
  }

  return repeatable((isRepeat) => attempt(seen.revision, isRepeat));
}

// The fields of a day

const FORMS = { prices: "Closes, like 101.2", relatives: "Moves, like 1.012" };
const VALUES_HINT = "Leave an asset empty if it did not trade. Enter 0 to write off one that is worth nothing.";

/** `day` has the values to start from, and `before` is the day before it or null. `read` gives an observation. */
function dayFields({ cash_asset, signals: signalNames }, day, before) {
  let boxes;
  const forms = Object.entries(FORMS).filter(([form]) => day[form]);
  const form = menu("form", Object.fromEntries(forms), before && !before.prices ? "relatives" : "prices");
  const closes = new Map(Object.entries(before?.prices ?? {}));
  const rows = div();
  const signals = signalFields(signalNames, day, before);
  const events = {
    dividends: numbersByAsset("dividends", "Per share", "Name a dividend"),
    splits: numbersByAsset("splits", "New shares per old", "Name a split"),
    previous_prices: numbersByAsset("previous_prices", "Previous close", "Give another previous close"),
  };
  const withCloses = div({ class: "tight" }, Object.values(events).map(({ element }) => element));

  function draw() {
    const isCloses = form.value === "prices";
    const asked = Object.entries(day[form.value]).filter(([asset, value]) => value || asset !== cash_asset);
    const boxFor = (asset, value) => numberBox(null, { "aria-label": asset, value: value && +value.toPrecision(10) });
    boxes = asked.map(([asset, value]) => [asset, boxFor(asset, value)]);
    const hasPrevious = isCloses && closes.size > 0;
    const titles = hasPrevious ? ["Asset", "Previous close", "Close"] : ["Asset", isCloses ? "Close" : "Move"];
    fill(rows, entryTable(titles, hasPrevious ? boxes.map(besidePrevious) : boxes));
    withCloses.hidden = !isCloses;
  }

  /** The move shows as the close is typed, and so does a slip of the finger. */
  function besidePrevious([asset, box]) {
    const previous = closes.get(asset);
    const move = () => previous && numberOf(box) !== null && signedPercent(numberOf(box) / previous - 1);
    return [asset, span({ class: "muted" }, previous ? exact(+previous.toPrecision(10)) : ""), withReading(box, move)];
  }

  function askFor(wanted) {
    form.value = wanted;
    announceEdit(form);
    focus();
  }

  const focus = () => boxes[0][1].focus();

  function read(consent) {
    // A value that was not edited keeps the digits that its box does not show.
    const valueOf = (asset, box) => (box.value === box.defaultValue ? day[form.value][asset] : numberOf(box));
    const values = boxes.map(([asset, box]) => [asset, valueOf(asset, box)]);
    if (values.every(([, value]) => value === null)) throw new Problem({ box: boxes[0][1], detail: "Enter a value." });
    const given = withCloses.hidden ? [] : Object.entries(events).map(([name, each]) => [name, each.read()]);
    const named = Object.fromEntries(given.filter(([, numbers]) => !isEmpty(numbers)));
    const lost = values.filter(([, value]) => value === 0).map(([asset]) => asset);
    const observation = { [form.value]: Object.fromEntries(values), ...named, ...signals.read() };
    return { ...observation, ...writeOff(lost, consent), ...consent };
  }

  /** Assets that are worth nothing leave at 0. If they only left, they would count as sold at their last close. */
  function writeOff(lost, { force }) {
    if (!lost.length) return {};
    if (force) return { remove: [...new Set([...day.remove, ...lost])] };
    const detail = `At 0, all that is held of ${lost.join(", ")} is lost, and it leaves the portfolio on this day.`;
    const remedy = { parameter: "force", value: true, does: `write off ${lost.join(", ")}, with any large move` };
    throw new Problem({ detail, remedies: [remedy] });
  }

  const unpriced = () => boxes.filter(([asset]) => !closes.get(asset)).map(([asset]) => [asset, ""]);
  const setters = {
    ...Object.fromEntries(forms.map(([name]) => [name, () => askFor(name)])),
    splits: events.splits.set,
    previous_prices: () => events.previous_prices.set(Object.fromEntries(unpriced())),
  };
  form.addEventListener("input", draw);
  draw();
  const values = group("", "prices relatives", rows, VALUES_HINT);
  return { element: [field("Enter", form), values, signals.element, withCloses], read, setters, focus };
}

function signalFields(names, day, before) {
  const [now, earlier] = [day, before].map((each) => new Map(Object.entries(each?.signals ?? {})));
  // The keyboard for decimals has no minus, so these are boxes for text.
  const boxes = names.map((name) => textBox(null, { "aria-label": name, value: now.get(name) }));
  const rows = names.map((name, place) => [name, span({ class: "muted" }, earlier.get(name)), boxes[place]]);
  const list = entryTable(["Signal", "Previous value", "Value"], rows);

  function read() {
    const values = names.map((name, place) => [name, numberOf(boxes[place])]);
    const given = values.filter(([name, value]) => value !== null || now.has(name)); // a null takes a stored one away
    return given.length > 0 && { signals: Object.fromEntries(given) };
  }

  return { element: names.length > 0 && group("", "signals", list, "An empty signal keeps its last value."), read };
}

/** Rows of an asset and a number. `set(null)` asks for one more. */
function numbersByAsset(parameter, column, addText) {
  const rows = rowList({ Asset: textBox, [column]: numberBox }, addText);
  const element = group("", parameter, rows.element);

  function set(numbers) {
    if (!numbers) return rows.ask();
    rows.set(Object.entries(numbers));
    element.querySelector("input + input")?.focus();
  }

  return { element, read: () => rows.read(numberOf), set };
}
