// Files in, a dry run to look at, and then the same request for real.

import { fill, tags } from "../dom.js";
import { counted } from "../format.js";
import { clearProblems, field, showProblem, textBox } from "../forms/fields.js";
import { remedyButtons } from "../forms/sending.js";
import { assetChoice, namesText, sameName, setupFields } from "../forms/setup.js";
import { linkButton, notify, notifyOfFailure, pageHeader } from "../parts.js";
import { plainButton, portfolioAddress, problemLine, words } from "../parts.js";
import { backfill, CANNOT_BE_STOPPED, checkName, create, namesOf, takenName } from "../server.js";
import { afterTyping, oneAtATime } from "../timing.js";
import { backfillOptions, chosenOptions, filePicker } from "./files.js";
import { fileReadings, preview } from "./preview.js";
import { storedText, storeFiles } from "./storing.js";

const { button, div, form, h2, p, section } = tags;

const INVITATION = "Add files to see what houp reads in them. Nothing is stored until you confirm.";
const REFUSAL = "Nothing was stored. The preview appears once the error is settled.";

/** Makes a portfolio, or adds to the one named `target`. */
export function uploadPage(target, signal) {
  let attempt = new AbortController();
  let consent = {}; // for these files, as they are read now
  const creating = target ? null : newPortfolioFields(signal);
  const picker = filePicker(filesChanged, signal);
  const options = backfillOptions();
  const inputs = form({ class: "card stack", oninput: onInput }, picker.element, creating?.element, options);
  const status = p({ class: "muted", role: "status", tabindex: -1 });
  const problem = problemLine();
  const findings = div({ class: "stack" });
  const action = div({ class: "stack" });
  const heading = div(h2("Preview"), status);
  const outcome = section({ class: "card stack", "aria-label": "Preview" }, heading, problem, findings, action);
  const cancel = linkButton(target ? portfolioAddress(target) : "#/", "Cancel");

  /** Only what is on show can be confirmed, so any edit takes the preview and its button away. */
  function reset(message) {
    clearProblems(inputs);
    fill(status, message);
    for (const each of [problem, findings, action]) fill(each);
  }

  function edited() {
    attempt.abort();
    attempt = new AbortController();
    reset(picker.files().length ? "Reading…" : INVITATION);
    rehearseSoon();
  }

  function onInput(event) {
    if (options.contains(event.target) || event.target.name === "signals") return readingChanged();
    if (creating?.assets.contains(event.target)) consent = {};
    edited();
  }

  function readingChanged() {
    consent = {};
    creating?.forgetAssets();
    edited();
  }

  function filesChanged(isRemoval) {
    inputs.elements.follows_on.value = inputs.elements.names.value = ""; // they were meant for other files
    // What a remedy set may have been for the file that is gone. If it is still needed, it is offered again.
    for (const each of isRemoval ? options.querySelectorAll("[data-remedy]") : []) {
      each.value = "";
      delete each.dataset.remedy;
    }
    readingChanged();
  }

  function resend(given) {
    consent = given;
    edited();
    status.focus(); // the button that was pressed is gone
  }

  const buttonsFor = (message) => remedyButtons(message, inputs, { resend, consent });

  async function rehearse() {
    const wanted = AbortSignal.any([signal, attempt.signal]);
    const [files, reading] = [picker.files(), { ...chosenOptions(options), ...consent }];
    if (wanted.aborted || (target && !files.length)) return;
    try {
      const name = target ?? (await creating.nameFor(files));
      if (!files.length) return wanted.aborted || offerEmpty(name, creating.settings());
      const dryRun = (query) => backfill(name, files, { ...reading, ...query, dry_run: true }, wanted);
      const { answer, sent } = creating ? await creating.rehearse(dryRun) : { answer: await dryRun({}) };
      if (!wanted.aborted) offer(name, answer, () => storeFiles(name, files, { ...reading, ...sent }, answer));
    } catch (error) {
      if (!wanted.aborted) refuse(error);
    }
  }

  function offer(name, answer, write) {
    const { replaced, differing } = answer;
    const replacing = differing ? `Replace the moves of ${counted(differing, "day")} in` : "Replace the closes in";
    const verb = creating ? "Create" : replaced ? replacing : "Add to";
    const told = async () => storedText(name, await write());
    fill(status, "Nothing is stored yet.");
    // `force` accepts large moves too, whatever it was given for.
    const undo = plainButton("Take that back", () => resend({}));
    const accepted = (consent.force || consent.force_moves) && ["Large moves are accepted as real. ", undo];
    fill(findings, preview(answer, buttonsFor, p({ class: "hint" }, accepted)));
    offerToStore(verb, name, told, replaced ? "danger" : "primary");
  }

  function offerEmpty(name, settings) {
    if (!(settings.assets?.length > 1)) return;
    const told = () => create("portfolios", name, settings).then(() => `${name} is ready for its first day.`);
    fill(status, `With no files, it starts empty with ${counted(settings.assets.length, "asset")}.`);
    offerToStore("Create", name, told, "primary");
  }

  function offerToStore(verb, name, write, style) {
    fill(action, button({ class: style, onclick: () => store(name, write) }, `${verb} “${name}”`));
  }

  function refuse(error) {
    reset(error.isPassing ? plainButton("Try again", edited) : REFUSAL);
    fill(findings, fileReadings(error.files));
    if (error.parameter === "name") creating?.forgetNames();
    // A choice about the files takes the preview's place, since their options are many and folded away.
    const isChoice = error.remedies?.length > 0 && error.parameter !== "fee";
    if (isChoice) fill(problem, words(error.message), buttonsFor(error)).scrollIntoView({ block: "nearest" });
    else showProblem(inputs, error, error.isPassing ? problem : picker.problem, buttonsFor(error));
  }

  /** `write()` gives what to tell the user. Meanwhile there is no Cancel, since nothing could be cancelled. */
  async function store(name, write) {
    inputs.inert = findings.inert = cancel.hidden = true;
    fill(action);
    fill(status, CANNOT_BE_STOPPED);
    status.focus();
    try {
      notify(await write());
      if (!signal.aborted) location.hash = portfolioAddress(name);
    } catch (error) {
      if (signal.aborted) return notifyOfFailure(`${name}: ${error.message}`);
      inputs.inert = findings.inert = cancel.hidden = false;
      refuse(error);
    }
  }

  const rehearseSoon = afterTyping(oneAtATime(rehearse));
  reset(INVITATION);
  const header = target
    ? pageHeader(`Add files to ${target}`, "Days that it has already are checked, and newer ones added.", cancel)
    : pageHeader("New portfolio", "Start from the price history of two or more assets, or of one beside cash.", cancel);
  return div({ class: "stack" }, header, div({ class: "pair cards upload" }, inputs, outcome));
}

// What a new portfolio needs beside its files: a name and its settings.

const ONLY_READING = { create_only: true, force: true, strategy: "bah" }; // that strategy is the quickest to run

function newPortfolioFields(signal) {
  let takenNames = null;
  const nameBox = textBox("name");
  const assets = assetChoice("All that the files have", "With commas between them. Without files, it starts empty.");
  const setup = setupFields(assets);

  /** The name that is typed, or else a free one. Without files no dry run checks it, so the list does. */
  async function nameFor(files) {
    const typed = nameBox.value.trim();
    if (!typed || !files.length) takenNames ??= await namesOf("portfolios", { signal });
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
    if (isNarrowed && !assets.offered().length) {
      await dryRun({ ...ONLY_READING, signals: query().signals }).then(learn, (problem) => (unread = problem));
    }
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

function asQuery({ assets, signals, limits, ...others }) {
  const names = { assets: assets && namesText(assets), signals: namesText(signals) };
  return { ...others, ...names, limits: limits && JSON.stringify(limits), create_only: true };
}

/** A name that no portfolio has, after the file if there is just one. */
function freeName(files, takenNames) {
  const fileName = files.length === 1 ? files[0].name : "";
  const stem = fileName.split(".")[0].match(/[a-z0-9]+/gi)?.join("-").slice(0, 56) ?? "portfolio";
  let name = stem;
  for (let number = 2; takenNames.has(name); number++) name = `${stem}-${number}`;
  return name;
}
