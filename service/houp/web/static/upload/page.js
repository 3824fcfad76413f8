// Files in, a dry run to look at, and then the same request for real.

import { backfill, listPortfolios, Problem } from "../api.js";
import { fill, tags } from "../dom.js";
import { clearProblems, field, placeProblem, textBox } from "../fields.js";
import { linkButton, pageHeader, portfolioAddress, warningList, words } from "../parts.js";
import { afterTyping, oneAtATime } from "../timing.js";
import { backfillOptions } from "./options.js";
import { filePicker } from "./picker.js";
import { preview } from "./preview.js";

const { button, div, form, h2, p, section } = tags;

const INVITATION = "Add files to see what houp reads in them. Nothing is stored until you confirm.";
const NAME_RULE = "A name has letters, digits, dots, dashes and underscores.";

/** Makes a portfolio, or adds to the one named `target`. */
export function uploadPage(target, signal) {
  let edits = 0;
  let takenNames = null;
  const picker = filePicker(edited, signal);
  const nameBox = textBox("name");
  const inputs = form(
    { class: "card stack", oninput: edited, onsubmit: (event) => event.preventDefault() },
    picker.element,
    !target && field("Name", nameBox, NAME_RULE),
    backfillOptions(),
  );
  const status = p({ class: "muted", role: "status" });
  const findings = div({ class: "stack" });
  const confirm = button({ class: "primary", onclick: store });
  const heading = div(h2("Preview"), status);
  const outcome = section({ class: "card stack", "aria-label": "Preview" }, heading, findings, confirm);

  const name = () => target ?? (nameBox.value.trim() || nameBox.placeholder);

  function send(dry_run) {
    const given = [...new FormData(inputs)].map(([option, value]) => [option, value.trim()]);
    const options = { ...Object.fromEntries(given), name: null, create: !target, dry_run };
    return backfill(name(), picker.files(), options, signal);
  }

  /** Only what is on show can be confirmed, so any edit takes the preview and its button away. */
  function reset(message) {
    clearProblems(inputs);
    fill(status, message);
    fill(findings);
    confirm.hidden = true;
  }

  function edited() {
    edits += 1;
    reset(picker.files().length ? "Reading…" : INVITATION);
    rehearseSoon();
  }

  async function rehearse() {
    if (!picker.files().length) return;
    const edit = edits;
    try {
      takenNames ??= new Set(target ? [target] : (await listPortfolios(signal)).map(({ name }) => name));
      nameBox.placeholder = freeName(picker.files(), takenNames);
      // Such a name would change the request's path, so the API would never get to refuse it.
      if (/\/|^\.+$/.test(name())) throw new Problem({ parameter: "name", detail: `${name()} cannot be a name.` });
      const answer = await send(true);
      if (edit === edits) offer(answer);
    } catch (problem) {
      if (edit === edits) refuse(problem);
    }
  }

  function offer(answer) {
    const exists = takenNames.has(name());
    const clash = { detail: `${name()} exists already, so these files would be added to it.` };
    fill(status, "Nothing is stored yet.");
    fill(findings, exists && !target && warningList([clash]), preview(answer));
    fill(confirm, exists ? `Add to “${name()}”` : `Create “${name()}”`);
    confirm.hidden = false;
  }

  function refuse(problem) {
    const retry = button({ class: "plain", onclick: edited }, "Try again");
    const isPassing = ["busy", "unavailable"].includes(problem.code);
    reset(isPassing ? retry : "Nothing was stored. The preview appears once the error is settled.");
    if (!placeProblem(inputs, problem)) fill(picker.problem, words(problem.message));
    inputs.querySelector(".problem:not(:empty)").scrollIntoView({ block: "nearest" });
  }

  async function store() {
    const [storing, address] = [send(false), portfolioAddress(name())];
    inputs.inert = confirm.disabled = true;
    fill(status, "Storing…");
    try {
      await storing;
      location.hash = address;
    } catch (problem) {
      inputs.inert = confirm.disabled = false;
      refuse(problem);
    }
  }

  const rehearseSoon = afterTyping(oneAtATime(rehearse));
  edited();
  const cancel = linkButton(target ? portfolioAddress(target) : "#/", "Cancel");
  const header = target
    ? pageHeader(`Add files to ${target}`, "Days that it has already are checked, and newer ones added.", cancel)
    : pageHeader("New portfolio", "Start from the price history of two or more assets.", cancel);
  return div({ class: "stack" }, header, div({ class: "pair upload" }, inputs, outcome));
}

/** A name that no portfolio has, after the file if there is just one. */
function freeName(files, takenNames) {
  const fileName = files.length === 1 ? files[0].name : "";
  const stem = fileName.split(".")[0].match(/[a-z0-9]+/gi)?.join("-").slice(0, 56) ?? "portfolio";
  let name = stem;
  for (let number = 2; takenNames.has(name); number++) name = `${stem}-${number}`;
  return name;
}
