// Files in, a dry run to look at, and then the same request for real.

import { fill, tags } from "../dom.js";
import { counted } from "../format.js";
import { clearProblems, showProblem } from "../forms/fields.js";
import { isLargeMove } from "../forms/large-moves.js";
import { notify, notifyOfFailure } from "../notices.js";
import { linkButton, pageHeader, plainButton, portfolioAddress } from "../parts.js";
import { Problem } from "../server/api.js";
import { CANNOT_BE_STOPPED, createPortfolio, takenName } from "../server/writing.js";
import { afterTyping, oneAtATime } from "../timing.js";
import { newPortfolioFields } from "./creating.js";
import { backfillOptions, chosenOptions } from "./options.js";
import { filePicker } from "./picker.js";
import { preview } from "./preview.js";
import { allowances, refusalAdvice, warningAdvice } from "./splits.js";
import { storedText, storeFiles, tryFiles } from "./storing.js";

const { button, div, form, h2, p, section } = tags;

const INVITATION = "Add files to see what houp reads in them. Nothing is stored until you confirm.";
const REFUSAL = "Nothing was stored. The preview appears once the error is settled.";

/** Makes a portfolio, or adds to the one named `target`. */
export function uploadPage(target, signal) {
  let attempt = new AbortController();
  const creating = target ? null : newPortfolioFields(signal);
  const picker = filePicker(readingChanged, signal);
  const options = backfillOptions();
  const inputs = form(
    { class: "card stack", onsubmit: (event) => event.preventDefault() },
    picker.element,
    creating?.element,
    options,
  );
  const status = p({ class: "muted", role: "status", tabindex: -1 });
  const problem = p({ class: "problem", role: "alert" });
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

  function readingChanged() {
    creating?.forgetAssets();
    edited();
  }

  function setOption(name, value) {
    inputs.elements[name].value = value;
    edited();
    status.focus(); // the button that was pressed is gone
  }

  function onSplit(split) {
    setOption("splits", [chosenOptions(options).splits, split].filter(Boolean).join(","));
  }

  async function rehearse() {
    const wanted = AbortSignal.any([signal, attempt.signal]);
    const [files, reading] = [picker.files(), chosenOptions(options)];
    if (wanted.aborted || (target && !files.length)) return;
    let name = target;
    try {
      name ??= await creating.nameFor(files);
      if (!files.length) return wanted.aborted || offerEmpty(name, creating.settings());
      const dryRun = (query) => tryFiles(name, files, { ...reading, ...query }, wanted);
      const { answer, sent } = creating ? await creating.rehearse(dryRun) : { answer: await dryRun({}) };
      if (!wanted.aborted) offer(name, answer, () => storeFiles(name, files, { ...reading, ...sent }, answer));
    } catch (error) {
      if (!wanted.aborted) refuse(name, error);
    }
  }

  function offer(name, answer, write) {
    const { replaced, differing } = answer;
    const replacing = differing ? `Replace the moves of ${counted(differing, "day")} in` : "Replace the closes in";
    const verb = creating ? "Create" : replaced ? replacing : "Add to";
    const told = async () => storedText(name, await write());
    fill(status, "Nothing is stored yet.");
    fill(findings, preview(answer, [allowances(chosenOptions(options)), warningAdvice(answer, onSplit)]));
    offerToStore(verb, name, told, replaced ? "danger" : "primary");
  }

  function offerEmpty(name, settings) {
    if (!(settings.assets?.length > 1)) return;
    const told = () => createPortfolio(name, settings).then(() => `${name} is ready for its first day.`);
    fill(status, `With no files, it starts empty with ${counted(settings.assets.length, "asset")}.`);
    offerToStore("Create", name, told, "primary");
  }

  function offerToStore(verb, name, write, style) {
    fill(action, button({ class: style, onclick: () => store(name, write) }, `${verb} “${name}”`));
  }

  function refuse(name, error) {
    reset(error.isPassing ? plainButton("Try again", edited) : REFUSAL);
    if (isLargeMove(error)) {
      fill(findings, refusalAdvice(error, { onSplit, onReal: () => setOption("force", "moves") }));
      return findings.scrollIntoView({ block: "nearest" });
    }
    if (error.parameter === "name") creating?.forgetNames();
    showProblem(inputs, inOwnWords(name, error), error.isPassing ? problem : picker.problem);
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
      if (signal.aborted) return notifyOfFailure(`${name}: ${inOwnWords(name, error).message}`);
      inputs.inert = findings.inert = cancel.hidden = false;
      refuse(name, error);
    }
  }

  const rehearseSoon = afterTyping(oneAtATime(rehearse));
  inputs.addEventListener("input", (event) => (options.contains(event.target) ? readingChanged() : edited()));
  reset(INVITATION);
  const header = target
    ? pageHeader(`Add files to ${target}`, "Days that it has already are checked, and newer ones added.", cancel)
    : pageHeader("New portfolio", "Start from the price history of two or more assets.", cancel);
  return div({ class: "stack" }, header, div({ class: "pair cards upload" }, inputs, outcome));
}

function inOwnWords(name, error) {
  if (error.code === "not_found") return new Problem({ detail: `There is no portfolio named ${name}.` });
  return error.code === "conflict" && error.parameter === "name" ? takenName(name) : error;
}
