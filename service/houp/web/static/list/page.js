// The list of portfolios.

import { remember } from "../address.js";
import { fill, tags } from "../dom.js";
import { counted } from "../format.js";
import { linkButton, pageHeader, words } from "../parts.js";
import { listPortfolios } from "../server/api.js";
import { servedKinds } from "../strategies.js";
import { pause, untilVisible } from "../timing.js";
import { keptPlace } from "./place.js";
import { portfolioTable } from "./table.js";

const { code, div, h2, input, p, span } = tags;

const REFRESH_SECONDS = 10;
const FILTER_FROM = 10;

export function listPage(query, signal) {
  let portfolios = null;
  const count = span();
  const problem = p({ class: "problem", role: "alert" });
  const label = "Filter by name";
  const filter = input({ type: "search", placeholder: label, "aria-label": label, hidden: true });
  filter.value = query.get("q") ?? "";
  const table = portfolioTable(query);
  const [nothingYet, noMatch] = [welcome(), p({ class: "card empty" }, "No portfolio has such a name.")];
  const content = div();
  const place = keptPlace(signal);

  function draw() {
    filter.hidden = portfolios.length < FILTER_FROM && !filter.value && document.activeElement !== filter;
    const wanted = portfolios.filter(({ name }) => name.toLowerCase().includes(filter.value.trim().toLowerCase()));
    const view = wanted.length ? table.element : portfolios.length ? noMatch : nothingYet;
    fill(count, `${counted(portfolios.length, "portfolio")} on this server`);
    table.show(wanted);
    if (view !== content.firstChild) fill(content, view);
  }

  async function refresh() {
    try {
      [portfolios] = await Promise.all([listPortfolios({ signal }), servedKinds()]);
      if (signal.aborted) return;
      fill(problem);
      draw();
      place.restore();
    } catch (error) {
      fill(problem, words(error.message), portfolios && " What is shown may be out of date.");
    }
    content.classList.toggle("outdated", problem.hasChildNodes());
  }

  async function keepFresh() {
    while (!signal.aborted) {
      await refresh();
      await pause(REFRESH_SECONDS);
      if (document.hidden) content.classList.add("outdated");
      await untilVisible();
    }
  }

  filter.addEventListener("input", () => {
    remember(query, { q: filter.value });
    draw();
  });
  keepFresh();
  const header = pageHeader("Portfolios", count, filter, linkButton("#/new", "New portfolio", "primary"));
  return div({ class: "stack" }, header, problem, content);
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
