// The rule by which an account trades, and opening an account.

import { fill, tags } from "../dom.js";
import { counted, exact, localToday, shortPercent } from "../format.js";
import { dateBox, field, folded, fractionBox, fractionOf, fractionText } from "../forms/fields.js";
import { group, menu, numberBox, numberOf, sideBySide, textBox } from "../forms/fields.js";
import { openDeletion, openDialog, saving } from "../forms/sending.js";
import { namesIn, namesText } from "../forms/setup.js";
import { accountAddress, actionButton, card, facts } from "../parts.js";
import { SCHEDULES } from "../portfolio/measuring.js";
import { accountPath, change, create, getAll, Problem } from "../server.js";
import { holdingRows, pastDateOf, quantityOf } from "./ledger.js";

const { div } = tags;

const WITHIN_BAND = { hold: "Leave it", cash_flow: "Invest it at once" };

export const scheduleOf = ({ every }) => SCHEDULES[every === 1 ? "" : every] ?? `Every ${counted(every, "step")}`;

/** A setting that is one number, or one for each asset. */
function numberOrMap(value) {
  if (typeof value === "number") return exact(value);
  return Object.entries(value).map(([asset, number]) => `${asset}: ${exact(number)}`).join(", ");
}

export function ruleCard(page) {
  const list = div();

  function update() {
    const { account, portfolio } = page;
    const rule = {
      Order: account.order ?? `${portfolio.max_order}, the highest`,
      Rebalance: scheduleOf(account),
      Band: shortPercent(account.band),
      "Spare cash": WITHIN_BAND[account.within_band],
      "Cash to keep": shortPercent(account.cash_buffer),
      Lot: numberOrMap(account.lot),
      "Smallest trade": numberOrMap(account.min_notional),
      ...(account.exclude.length && { "Never held": account.exclude.join(", ") }),
      ...(account.ignore.length && { "Left alone": account.ignore.join(", ") }),
    };
    fill(list, facts(rule));
  }

  const editing = actionButton("Change…", () => openRule(page), { "aria-label": "Change the rule" });
  return { element: card("Rule", "A bot that trades this account follows it too.", editing, list), update };
}

/** Only a portfolio with dates can be followed. */
function portfolioMenu(portfolios, chosen) {
  const dated = portfolios.filter(({ name, as_of }) => as_of || name === chosen);
  if (!dated.length) throw new Problem({ detail: "An account follows a portfolio of dated prices. Make one first." });
  return menu("portfolio", Object.fromEntries(dated.map(({ name }) => [name, name])), chosen);
}

/** `read()` gives the rule as the API takes it. What these boxes cannot show stays as it is, unless they are edited. */
function ruleFields(account = { every: 1, exclude: [], ignore: [] }) {
  const own = account.every === 1 ? "" : String(account.every);
  const every = menu("every", { ...SCHEDULES, [own]: scheduleOf(account) }, own);
  const withinBand = menu("within_band", WITHIN_BAND, account.within_band);
  const order = numberBox("order", { value: account.order, placeholder: "The highest" });
  const [band, buffer] = ["band", "cash_buffer"].map((name) =>
    fractionBox(name, { value: account[name] > 0 && fractionText(account[name]), placeholder: "0%" }),
  );
  const [lot, least] = Object.entries({ lot: 1, min_notional: 0 }).map(([name, usual]) => {
    const value = account[name] ?? usual;
    return numberBox(name, typeof value === "number" ? { value } : { placeholder: "One for each asset" });
  });
  const [exclude, ignore] = ["exclude", "ignore"].map((name) => textBox(name, { value: namesText(account[name]) }));

  const read = () => ({
    every: Number(every.value) || every.value || 1,
    band: fractionOf(band) ?? 0,
    within_band: withinBand.value,
    order: numberOf(order),
    cash_buffer: fractionOf(buffer) ?? 0,
    lot: numberOf(lot) ?? (lot.placeholder ? account.lot : 1),
    min_notional: numberOf(least) ?? (least.placeholder ? account.min_notional : 0),
    exclude: namesIn(exclude),
    ignore: namesIn(ignore),
  });

  const element = [
    sideBySide(field("Rebalance", every), field("Band", band, "Only above this turnover.")),
    sideBySide(field("Spare cash", withinBand, "Between rebalancings."), field("Cash to keep", buffer)),
    sideBySide(field("Lot", lot, "1 for whole shares."), field("Smallest trade", least)),
    sideBySide(field("Never held", exclude, "Assets to sell."), field("Left alone", ignore, "Holdings not to count.")),
    field("Order", order),
  ];
  return { element, read };
}

async function openRule(page) {
  const { path, account, signal } = page;
  const portfolio = portfolioMenu(await getAll("v1/portfolios", {}, { signal }), account.portfolio);
  const rule = ruleFields(account);
  const store = saving(path, () => ({ portfolio: portfolio.value, ...rule.read() }));
  const fields = [field("Portfolio", portfolio, "With another, the ledger stays."), rule.element];
  const aside = ["Delete the account…", () => openDeletion(page, "its ledger and its runs")];
  openDialog({ title: "Change the rule", fields, verb: "Save", aside, store }, signal);
}

export function openNewAccount(portfolios, signal) {
  const nameBox = textBox("name");
  const portfolio = portfolioMenu(portfolios, portfolios.find(({ as_of, is_stale }) => as_of && !is_stale)?.name);
  const [date, cash] = [dateBox("date"), numberBox("cash", { placeholder: 0 })];
  const [held, rule] = [holdingRows(), ruleFields()];

  function offerDate() {
    const { as_of, is_stale } = portfolios.find(({ name }) => name === portfolio.value);
    date.value = is_stale ? localToday() : as_of.slice(0, 10);
  }

  function openingEntries() {
    const [amount, quantities] = [numberOf(cash), Object.entries(held.read(quantityOf))];
    const transfers = quantities.map(([asset, quantity]) => ({ kind: "transfer", asset, quantity }));
    const entries = amount ? [{ kind: "deposit", amount }, ...transfers] : transfers;
    return entries.map((entry, place) => ({ id: `opening-${place + 1}`, date: pastDateOf(date), ...entry }));
  }

  async function store() {
    const [name, items] = [nameBox.value.trim(), openingEntries()];
    await create("accounts", name, { portfolio: portfolio.value, ...rule.read() });
    try {
      if (items.length) await change("POST", `${accountPath(name)}/entries`, { items });
    } catch (problem) {
      await change("DELETE", accountPath(name)); // an account without its holdings would plan the wrong trades
      throw problem;
    }
    return { text: `${name} is open.`, goTo: accountAddress(name) };
  }

  portfolio.addEventListener("input", offerDate);
  offerDate();
  const fields = [
    sideBySide(field("Name", nameBox), field("Portfolio", portfolio)),
    sideBySide(field("Opened on", date), field("Cash", cash)),
    group("Holdings", "items", held.element, "They are valued at that day's closes."),
    folded("Rule", rule.element),
  ];
  const intro = "Enter what you hold at your broker. Nothing is sent there.";
  openDialog({ title: "New account", intro, fields, verb: "Open the account", store }, signal);
}
