// One portfolio: its header and tabs, and the connection that keeps the open tab current.

import { fill, tags } from "../dom.js";
import { counted, minute } from "../format.js";
import { watch } from "../panels.js";
import { actionButton, linkButton, pageHeader, portfolioAddress, problemLine } from "../parts.js";
import { remember, simulatedBadge, staleBadge, withQuery, words } from "../parts.js";
import { get, portfolioPath } from "../server.js";
import { servedKinds, strategyTitle } from "../strategies.js";
import { compareTab } from "./compare.js";
import { dataTab } from "./data.js";
import { openNewDay } from "./day.js";
import { orderOf } from "./measuring.js";
import { overviewTab } from "./overview.js";
import { settingsTab } from "./settings.js";
import { tradesTab } from "./trades.js";

const { a, div, nav, span } = tags;

// Each makes `{ element, update, loaders }`. `update()` is called whenever `page.portfolio` may have changed.
const TABS = new Map([
  ["", ["Overview", overviewTab]],
  ["trades", ["Trades", tradesTab]],
  ["compare", ["Compare", compareTab]],
  ["data", ["Data", dataTab]],
  ["settings", ["Settings", settingsTab]],
]);

export function portfolioPage(name, wantedTab, query, signal) {
  const openTab = TABS.has(wantedTab) ? wantedTab : "";
  const page = { noun: "portfolio", name, path: portfolioPath(name), query, signal, remember: rememberChoices };
  const links = [...TABS].map(([tab, [title]]) => [tab, a({ "aria-current": tab === openTab && "page" }, title)]);
  const tabs = nav({ class: "tabs", "aria-label": "Portfolio" }, links.map(([, link]) => link));
  const { element, update, loaders = [] } = TABS.get(openTab)[1](page);

  const subtitle = div({ class: "tagged" });
  const status = span({ class: "status", role: "status", title: "Whether this page hears from the server" });
  const problem = problemLine();
  const addDay = actionButton("Add a day", () => openNewDay(page, orderOf(page)), { class: "primary" });
  const adding = div({ class: "actions" }, linkButton(`${portfolioAddress(name)}/add`, "Add files"), addDay);
  const body = div({ class: "stack", hidden: true }, element);

  function linkTabs() {
    for (const [tab, link] of links) link.href = withQuery(portfolioAddress(name) + (tab && `/${tab}`), query);
  }

  function rememberChoices(choices) {
    remember(query, choices);
    linkTabs();
  }

  /** The portfolio is read after every poll, since it turns stale with no change to tell of it. */
  async function onAnswer(mayHaveChanged) {
    if (mayHaveChanged) for (const each of loaders) each.expire();
    [page.portfolio] = await Promise.all([get(page.path, {}, { signal }), servedKinds()]);
    page.version = `${page.portfolio.revision} ${page.portfolio.changed_at}`;
    showStatus("Connected");
    if (mayHaveChanged && !signal.aborted) update();
  }

  function onProblem(error) {
    const isAbsent = ["not_found", "invalid_request"].includes(error.code);
    if (isAbsent) page.portfolio = null;
    for (const each of loaders) each.outdate();
    const reason = error.code === "not_found" ? `There is no portfolio named ${name}.` : error.message;
    showStatus(isAbsent ? "" : "Reconnecting…", reason);
    tabs.hidden = isAbsent;
  }

  function onPause() {
    for (const each of loaders) each.expire();
    if (page.portfolio) showStatus("Reconnecting…");
  }

  function showStatus(text, reason) {
    const { portfolio } = page;
    body.hidden = adding.hidden = !portfolio;
    tabs.hidden = false;
    if (status.textContent !== text) fill(status, text);
    status.classList.toggle("connected", text === "Connected");
    fill(problem, reason && [words(reason), portfolio && " What is shown may be out of date."]);
    fill(subtitle, portfolio && [span(summary(portfolio)), simulatedBadge(portfolio), staleBadge(portfolio)]);
  }

  linkTabs();
  watch(page.path, signal, { onAnswer, onProblem, onPause });
  return div({ class: "stack" }, pageHeader(name, subtitle, status, adding), tabs, problem, body);
}

function summary({ strategy, assets, step, as_of, changed_at }) {
  const written = !as_of && step > 0 && `last write ${minute(changed_at)}`;
  const parts = [strategyTitle(strategy), counted(assets.length, "asset"), counted(step, "step"), written];
  return parts.filter(Boolean).join(" · ");
}
