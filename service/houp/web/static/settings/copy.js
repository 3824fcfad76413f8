// Makes a portfolio with another's days.

import { assetChoice, sameName } from "../forms/assets.js";
import { openDialog } from "../forms/dialog.js";
import { field, textBox } from "../forms/fields.js";
import { setupFields } from "../forms/setup.js";
import { portfolioAddress } from "../parts.js";
import { createPortfolio } from "../server/writing.js";

const PRIOR_LEFT_OUT = { detail: "A chosen asset has no starting weight, so the copy starts from equal ones." };

export function openCopy({ portfolio, signal }) {
  const nameBox = textBox("name", { value: `${portfolio.name.slice(0, 59)}-copy` });
  const assets = assetChoice("All", "With a choice, assets that have left are not copied either.");
  const setup = setupFields(assets, portfolio);
  assets.offer(portfolio.assets);

  async function store() {
    const [name, chosen] = [nameBox.value.trim(), assets.chosen()];
    const { max_move, stale_after } = portfolio;
    const isKept = (asset) => !chosen.length || chosen.some((each) => sameName(each, asset));
    const starts = Object.entries(portfolio.prior ?? {}).filter(([asset]) => isKept(asset));
    const keepsPrior = starts.length > 0 && starts.length >= chosen.length;
    const { warnings } = await createPortfolio(name, {
      copy_from: portfolio.name,
      ...(chosen.length && { assets: chosen }),
      ...(keepsPrior && { prior: Object.fromEntries(starts) }),
      aliases: Object.fromEntries(Object.entries(portfolio.aliases).filter(([, asset]) => isKept(asset))),
      max_move,
      stale_after,
      ...setup.read(),
    });
    if (portfolio.prior && !keepsPrior) warnings.push(PRIOR_LEFT_OUT);
    return { text: `${name} is a copy of ${portfolio.name}.`, warnings, goTo: portfolioAddress(name) };
  }

  const intro = "The copy works out its weights afresh, so it has no live record. Later days do not reach it.";
  const fields = [field("Name", nameBox), setup.element];
  openDialog({ title: `Copy ${portfolio.name}`, intro, fields, verb: "Make the copy", store }, signal);
}
