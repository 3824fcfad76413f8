// An account's ledger, and the next trades, which go into it once they are made.

import { fill, refill, tags } from "../dom.js";
import { counted, exact, money, point, whole } from "../format.js";
import { dateBox, dateOf, entryTable, field, folded, group, menu } from "../forms/fields.js";
import { mistyped, numberBox, numberOf, rowList, sideBySide, textBox } from "../forms/fields.js";
import { downloadButton, openDialog } from "../forms/sending.js";
import { loader, panel, question } from "../panels.js";
import { actionButton, dataTable, numberCells, plainButton, tradeTable, warningList } from "../parts.js";
import { checkNotFuture } from "../portfolio/day.js";
import { change, getAll, Problem, repeatable, send, sendJson } from "../server.js";

const { bdi, button, div, footer, form, input, span, strong, tbody, td, tr } = tags;

export function nextTrades(page) {
  let shown = null;
  const prices = rowList({ Asset: textBox, Price: numberBox }, "Add a price");
  const record = button({ type: "button", class: "primary", hidden: true }, "Record the trades…");
  const inputs = form(
    { class: "stack after" },
    folded("At other prices than the closes", group("", "prices", prices.element)),
    footer(button({ class: "plain" }, "Work out again"), record),
  );
  const list = div({ class: "stack" });

  async function ask(options, { ignore, exclude, items, ...consent }) {
    if (items) await change("POST", `${page.path}/entries`, { items }); // the splits that the ledger lacks
    if (ignore || exclude) await change("PATCH", page.path, { ignore, exclude }); // these remedies are of the rule
    const { entries } = page.account;
    const request = { prices: prices.read(numberOf), ...consent };
    return { ...(await sendJson("POST", `${page.path}/trades`, request, options)).body, entries };
  }

  function show(plan) {
    const { trades, warnings, order, as_of, cash_after, is_due, has_fills } = (shown = plan);
    record.hidden = !trades.length;
    fill(list, warningList(warnings), tradeTable(trades));
    return [
      [`To the weights of order ${order} from `, strong(point(as_of)), "."],
      has_fills ? " Trades on them are recorded already." : !is_due && " No rebalancing is due.",
      trades.length > 0 && ` Sell first. They leave ${money(cash_after)} in cash.`,
    ];
  }

  /** Trades that may be at the broker by now stay on show, and can be recorded, until the user does something. */
  function update(isAfterWrite) {
    if (isAfterWrite || record.hidden) answer.askQuietly();
    else answer.update();
  }

  const answer = question({ title: "Next trades", element: list, show }, [inputs], ask, page);
  record.addEventListener("click", () => openRecording(page, shown));
  answer.element.append(inputs);
  return { ...answer, update };
}

const RECORD_TOO = { parameter: "again", value: true, does: "record these too, as further trades" };

/** The fills have the ids that the server gave them, so sending them again stores nothing twice. */
function openRecording(page, { fills, has_fills, entries }) {
  const date = dateBox("date", fills[0].date.slice(0, 10));
  const rows = fills.map(({ asset, quantity, price, fee }) => {
    const values = Object.entries({ Quantity: Math.abs(quantity), Price: price, Fee: fee });
    return values.map(([title, value]) => numberBox(null, { "aria-label": `${title} of ${asset}`, value }));
  });

  function edited(planned, place) {
    const [quantity, price, fee] = rows[place].map((box) => numberOf(box));
    if (!quantity) return [];
    if (quantity < 0) throw mistyped(rows[place][0], "write it without a sign.");
    if (!(price > 0)) throw mistyped(rows[place][1], "it must be above 0.");
    const when = pastDateOf(date, planned.date);
    return { ...planned, date: when, quantity: Math.sign(planned.quantity) * quantity, price, fee: fee ?? 0 };
  }

  /** A bot, or the same user by hand, records the same trades under other ids. */
  async function checkNoOtherFills() {
    const since = await getAll(`${page.path}/entries`, { cursor: entries });
    const isOther = ({ kind, id, voided }) => kind === "fill" && !voided && !fills.some((own) => own.id === id);
    if (!has_fills && !since.some(isOther)) return;
    const detail = "The ledger has other fills that may be these very trades. Look at it first. Nothing was stored.";
    throw new Problem({ detail, remedies: [RECORD_TOO] });
  }

  async function store({ again }) {
    const items = fills.flatMap(edited);
    if (!items.length) throw new Problem({ box: rows[0][0], detail: "Enter the quantity of a trade that was made." });
    if (!again) await checkNoOtherFills();
    const { added } = await change("POST", `${page.path}/entries`, { items });
    return { text: added ? `Recorded ${counted(added, "trade")}.` : "These trades are in the ledger." };
  }

  const named = fills.map(({ asset, quantity }, place) => [`${quantity > 0 ? "Buy" : "Sell"} ${asset}`, rows[place]]);
  const made = entryTable(["Trade", "Quantity", "Price", "Fee"], named);
  const fields = [field("Made on", date), group("", "items", made, "Empty the quantity of one that was not made.")];
  const intro = "Change any number that differs at your broker. Nothing is sent there.";
  openDialog({ title: "Record the trades", intro, fields, verb: "Record", store }, page.signal);
}

// The ledger

const LATEST_ENTRIES = 10;
const MORE_ENTRIES = 100;

// Each kind of entry: its name, its fields with their titles, and what to know about them.
const KINDS = {
  deposit: ["Deposit or withdrawal", { amount: "Amount" }, "A withdrawal is below zero."],
  fill: ["Trade", { asset: "Asset", quantity: "Quantity", price: "Price", fee: "Fee" }, "A sale is below zero."],
  income: ["Dividend, interest or charge", { amount: "Amount", asset: "Asset, if any" }, "A charge is below zero."],
  split: ["Split", { asset: "Asset", ratio: "New shares per old" }],
  transfer: [
    "Holding moved in or out",
    { asset: "Asset", quantity: "Quantity", price: "Price, if not the close" },
    "A quantity that goes out is below zero.",
  ],
  statement: ["Broker's statement", { cash: "Cash" }, "The cash and all the holdings that the broker shows."],
};

function entryText({ kind, asset, quantity, price, fee, amount, ratio, cash, holdings }) {
  const shares = quantity && `${exact(Math.abs(quantity))} ${asset}${price ? ` at ${exact(+price)}` : ""}`;
  const texts = {
    deposit: () => (amount < 0 ? "Withdrawal" : "Deposit"),
    fill: () => `${quantity < 0 ? "Sold" : "Bought"} ${shares}${+fee ? `, fee ${money(+fee)}` : ""}`,
    income: () => `${amount < 0 ? "Charge" : "Income"}${asset ? ` of ${asset}` : ""}`,
    split: () => `Split of ${asset}, ${exact(+ratio)} for 1`,
    transfer: () => (+quantity ? `Moved ${quantity < 0 ? "out" : "in"} ${shares}` : `${asset} at ${exact(+price)}`),
    statement: () => `Statement: ${money(+cash)} in cash, and ${counted(Object.keys(holdings).length, "holding")}`,
  };
  return texts[kind]();
}

const cashOf = ({ kind, quantity, price, fee, amount }) => (kind === "fill" ? -quantity * price - (fee ?? 0) : +amount);

export function ledgerCard(page) {
  let count = LATEST_ENTRIES;
  const rows = tbody();
  const list = dataTable("Entries", ["Entry", "Cash", ""], rows);
  const earlier = button({ class: "plain expander", onclick: showEarlier }, "Show earlier entries");

  function showEarlier() {
    count += MORE_ENTRIES;
    entries.restart();
  }

  function row(entry) {
    const [text, cash] = [entryText(entry), cashOf(entry)];
    const voiding = entry.voided ? "Voided" : plainButton("Void", () => openVoiding(page, entry), `Void ${text}`);
    const title = td(bdi(text), div({ class: "hint" }, point(entry.date)));
    return tr({ class: entry.voided && "voided" }, title, numberCells(cash ? money(cash) : "", voiding));
  }

  function show(items) {
    list.hidden = !items.length;
    earlier.hidden = !(items[0]?.number > 1);
    refill(rows, items.toReversed().map(row));
    return items.length ? "What was recorded last comes first." : "It is empty. Start with a deposit.";
  }

  const ledger = panel({ title: "Ledger", element: [list, earlier], show });
  const cursor = () => Math.max(0, page.account.entries - count);
  const read = (options) => getAll(`${page.path}/entries`, { cursor: cursor() }, options);
  const entries = loader([ledger], read, { signal: page.signal, seconds: 10 });
  const buttons = [
    actionButton("Add an entry…", () => openEntry(page)),
    actionButton("Import…", () => openImport(page)),
    downloadButton(page, "entries", "CSV"),
  ];
  ledger.element.querySelector("header").after(div({ class: "actions before" }, buttons));
  return { element: ledger.element, loader: entries };
}

/** The id is chosen once, so that an entry which is sent again is stored once. */
const newId = () => `page-${Date.now().toString(36)}-${Math.random().toString(36).slice(2, 8)}`;

export const holdingRows = () => rowList({ Asset: textBox, Quantity: numberBox }, "Add a holding");

export function quantityOf(box) {
  if (numberOf(box) > 0) return numberOf(box);
  throw mistyped(box, "it must be above 0.");
}

function openEntry({ path, signal, account: { next_date, has_statement } }) {
  let boxes;
  const id = newId();
  const kind = menu("kind", Object.fromEntries(Object.entries(KINDS).map(([key, [name]]) => [key, name])));
  const [date, dateHint] = [dateBox("date"), span()];
  const [own, hint, held] = [sideBySide(), span(), holdingRows()];
  const statement = group("Holdings", "holdings", held.element);

  function draw() {
    const [, titles, advice] = KINDS[kind.value];
    // The keyboard for decimals has no minus, so these are boxes for text.
    boxes = Object.keys(titles).map((name) => textBox(name));
    fill(own, boxes.map((box) => field(titles[box.name], box)));
    fill(hint, advice);
    statement.hidden = kind.value !== "statement";
    const isInDoubt = has_statement && statement.hidden;
    date.defaultValue = isInDoubt ? "" : next_date.slice(0, 10);
    fill(dateHint, isInDoubt && `If the statement of ${point(next_date)} does not show this, give a later date.`);
  }

  async function store() {
    const values = boxes.map((box) => [box.name, box.name === "asset" ? box.value.trim() || null : numberOf(box)]);
    const stated = !statement.hidden && { holdings: held.read(quantityOf) };
    const entry = { id, date: pastDateOf(date, next_date), kind: kind.value, ...Object.fromEntries(values), ...stated };
    await change("POST", `${path}/entries`, { items: [entry] });
    return { text: `Recorded: ${entryText(entry)}.` };
  }

  kind.addEventListener("input", draw);
  draw();
  const fields = [field("Kind", kind), field("Date", date, dateHint), group("", "items", own, hint), statement];
  openDialog({ title: "Add an entry", fields, verb: "Record", store }, signal);
}

/** While the box has the day of the date that was `offered`, that date keeps its time. */
export function pastDateOf(box, offered) {
  if (!dateOf(box)) throw mistyped(box, "enter one.");
  if (offered?.startsWith(box.value)) return offered;
  checkNotFuture(box.value, box);
  return box.value;
}

function openImport({ path, signal }) {
  const chooser = input({ type: "file" });
  const format = textBox("date_format", { placeholder: "YYYY-MM-DD" });

  async function store() {
    const [body] = chooser.files;
    if (!body) throw new Problem({ box: chooser, detail: "Choose a file." });
    const request = { method: "POST", body, headers: { "Content-Type": "text/csv" } };
    const answer = await repeatable(() => send(`${path}/entries`, { date_format: format.value.trim() }, request));
    return { text: `Entries recorded: ${whole(answer.body.added)}. Stored already: ${whole(answer.body.skipped)}.` };
  }

  const intro = "Choose CSV with the columns of the ledger's own download. No id is recorded twice.";
  const fields = [field("File", chooser), field("Dates are written", format, "Such as dmy or %d.%m.%Y.")];
  openDialog({ title: "Import entries", intro, fields, verb: "Record", store }, signal);
}

function openVoiding({ path, signal }, entry) {
  async function store() {
    await change("DELETE", `${path}/entries/${encodeURIComponent(entry.id)}`);
    return { text: `Voided: ${entryText(entry)}.` };
  }

  const intro = `${point(entry.date)}: ${entryText(entry)}. It stays listed, and counts for nothing.`;
  openDialog({ title: "Void this entry?", intro, verb: "Void the entry", isDestructive: true, store }, signal);
}
