// Makes a portfolio with another's days.

import { assetChoice } from "../forms/assets.js";
import { openDialog } from "../forms/dialog.js";
import { editsOf, field, textBox } from "../forms/fields.js";
import { startIn } from "../forms/numbers.js";
import { setupFields } from "../forms/setup.js";
import { portfolioAddress } from "../parts.js";
import { createPortfolio } from "../server/writing.js";
import { liveFromBox } from "./editing.js";

export function openCopy({ portfolio, signal }) {
  const nameBox = textBox("name", { value: `${portfolio.name.slice(0, 59)}-copy` });
  const assets = assetChoice("All", "With a choice, assets that have left are not copied either.");
  const setup = setupFields(assets, portfolio);
  const liveFrom = liveFromBox(portfolio);
  assets.offer(portfolio.assets);

  // A copy has its source's settings, but for those that are sent.
  const edits = editsOf(() => ({ ...setup.read(), live_from: startIn(liveFrom.value), assets: assets.chosen() }));

  async function store() {
    const name = nameBox.value.trim();
    const { warnings } = await createPortfolio(name, { copy_from: portfolio.name, ...edits() });
    return { text: `${name} is a copy of ${portfolio.name}.`, warnings, goTo: portfolioAddress(name) };
  }

  const intro = "The copy has the same settings, but for those that you change. Later days do not reach it.";
  const fields = [field("Name", nameBox), setup.element, field("Live from", liveFrom, "Empty for no live record.")];
  openDialog({ title: `Copy ${portfolio.name}`, intro, fields, verb: "Make the copy", store }, signal);
}
