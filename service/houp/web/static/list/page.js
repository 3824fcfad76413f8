// The list of portfolios.

import { listPortfolios } from "../api.js";
import { fill, tags } from "../dom.js";
import { counted, point, strategyName, whole } from "../format.js";
import { linkButton, pageHeader, portfolioAddress, simulatedBadge, staleBadge, words } from "../parts.js";
import { pause, untilVisible } from "../timing.js";

const { a, code, div, h2, input, p, span, table, tbody, td, th, thead, tr } = tags;

const REFRESH_SECONDS = 10;
const FILTER_FROM = 10;

export function listPage(signal) {
  let portfolios = [];
  const count = span();
  const problem = p({ class: "problem", role: "alert" });
  const filter = input({ type: "search", placeholder: "Filter by name", "aria-label": "Filter by name", hidden: true });
  const content = div();

  function draw() {
    filter.hidden = portfolios.length < FILTER_FROM && !filter.value;
    const wanted = portfolios.filter(({ name }) => name.toLowerCase().includes(filter.value.trim().toLowerCase()));
    const view = portfolios.length ? listing(wanted) : welcome();
    fill(count, `${counted(portfolios.length, "portfolio")} on this server`);
    // Replacing an equal list would only take the keyboard's focus away.
    if (!view.isEqualNode(content.firstChild)) fill(content, view);
  }

  async function keepFresh() {
    while (!signal.aborted) {
      try {
        portfolios = await listPortfolios(signal);
        fill(problem);
        draw();
      } catch (error) {
        fill(problem, words(error.message));
      }
      await pause(REFRESH_SECONDS);
      await untilVisible();
    }
  }

  filter.addEventListener("input", draw);
  keepFresh();
  const header = pageHeader("Portfolios", count, filter, linkButton("#/new", "New portfolio", "primary"));
  return div({ class: "stack" }, header, problem, content);
}

function listing(portfolios) {
  if (!portfolios.length) return p({ class: "card empty" }, "No portfolio has such a name.");
  const head = tr(
    th("Name"),
    th({ class: "detail" }, "Strategy"),
    th({ class: "detail number" }, "Assets"),
    th({ class: "detail number" }, "Steps"),
    th("Latest close"),
  );
  return div({ class: "card flush" }, table({ class: "rows portfolios" }, thead(head), tbody(portfolios.map(row))));
}

function row(portfolio) {
  const { name, strategy, assets, step, as_of } = portfolio;
  const latest = as_of ? span(point(as_of)) : span({ class: "muted" }, step ? "Undated" : "No prices yet");
  const link = a({ href: portfolioAddress(name) }, name);
  return tr(
    th({ scope: "row" }, div({ class: "tagged" }, link, simulatedBadge(portfolio))),
    td({ class: "detail" }, strategyName(strategy)),
    td({ class: "detail number" }, whole(assets.length)),
    td({ class: "detail number" }, whole(step)),
    td(div({ class: "tagged" }, latest, staleBadge(portfolio))),
  );
}

function welcome() {
  return div(
    { class: "card empty" },
    h2("No portfolios yet"),
    p("Give houp the price history of two or more assets, and it tells you what to hold."),
    linkButton("#/new", "Start from price files", "primary"),
    p({ class: "hint" }, "To look around first, start the server with ", code("houp serve --demo"), "."),
  );
}
