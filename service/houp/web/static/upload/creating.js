// What a new portfolio needs beside its files: a name and its settings.

import { assetChoice, namesText, sameName } from "../forms/assets.js";
import { field, textBox } from "../forms/fields.js";
import { setupFields } from "../forms/setup.js";
import { listPortfolios } from "../server/api.js";
import { checkName, takenName } from "../server/writing.js";

const ONLY_READING = { create_only: true, force: true, strategy: "bah" }; // that strategy is the quickest to run

export function newPortfolioFields(signal) {
  let takenNames = null;
  const nameBox = textBox("name");
  const assets = assetChoice("All that the files have", "With commas between them. Without files, it starts empty.");
  const setup = setupFields(assets);

  /** The name that is typed, or else a free one. Without files no dry run checks it, so the list does. */
  async function nameFor(files) {
    const typed = nameBox.value.trim();
    if (!typed || !files.length) takenNames ??= new Set((await listPortfolios({ signal })).map(({ name }) => name));
    if (!typed) return (nameBox.placeholder = freeName(files, takenNames));
    checkName(typed);
    if (!files.length && takenNames.has(typed)) throw takenName(typed);
    return typed;
  }

  /** A cash asset that is not among the assets joins them. */
  function settings() {
    const given = setup.read();
    const [chosen, { cash_asset: cash }] = [assets.chosen(), given];
    const named = chosen.length ? chosen : assets.offered();
    const lacksCash = cash && named.length && !named.some((asset) => sameName(asset, cash));
    if (lacksCash) return { ...given, assets: [...named, cash] };
    return chosen.length ? { ...given, assets: chosen } : given;
  }

  /** Has `dryRun(query)` try the settings. The files are first read with none, if their own assets are not known. */
  async function rehearse(dryRun) {
    const query = () => asQuery(settings());
    const learn = (answer) => assets.offer(answer.assets);
    const isNarrowed = query().assets || query().cash_asset;
    let unread = null;
    if (isNarrowed && !assets.offered().length) await dryRun(ONLY_READING).then(learn, (problem) => (unread = problem));
    if (unread?.code === "forbidden") throw unread; // or the key would be asked for again
    const sent = query();
    const answer = await dryRun(sent).catch((problem) => {
      // Until the files are read, the cash asset cannot join their assets. Saying so would hide the cause.
      throw unread && !sent.assets && problem.code === "invalid_request" ? unread : problem;
    });
    if (!isNarrowed && !assets.offered().length) learn(answer);
    return { answer, sent };
  }

  return {
    element: [field("Name", nameBox), setup.element],
    assets: assets.element,
    nameFor,
    settings,
    rehearse,
    forgetAssets: () => assets.offer([]),
    forgetNames: () => (takenNames = null),
  };
}

function asQuery({ assets, limits, ...others }) {
  const texts = { assets: assets && namesText(assets), limits: limits && JSON.stringify(limits) };
  return { ...others, ...texts, create_only: true };
}

/** A name that no portfolio has, after the file if there is just one. */
function freeName(files, takenNames) {
  const fileName = files.length === 1 ? files[0].name : "";
  const stem = fileName.split(".")[0].match(/[a-z0-9]+/gi)?.join("-").slice(0, 56) ?? "portfolio";
  let name = stem;
  for (let number = 2; takenNames.has(name); number++) name = `${stem}-${number}`;
  return name;
}
