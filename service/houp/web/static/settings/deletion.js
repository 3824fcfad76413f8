// Deletes a portfolio, once its name is typed.

import { counted } from "../format.js";
import { openDialog } from "../forms/dialog.js";
import { field, textBox } from "../forms/fields.js";
import { Problem, send } from "../server/api.js";
import { repeatable } from "../server/writing.js";

export function openDeletion({ name, path, portfolio, signal }) {
  const box = textBox("confirmation");

  async function store() {
    if (box.value.trim() !== name) throw new Problem({ parameter: "confirmation", detail: `Type ${name} to go on.` });
    await repeatable(() => send(path, {}, { method: "DELETE" })).catch((problem) => {
      if (problem.code !== "not_found") throw problem;
    });
    return { text: `${name} is deleted.`, goTo: "#/" };
  }

  const intro = `This deletes its ${counted(portfolio.step, "step")} and all its weights, and cannot be undone.`;
  const fields = field("Type its name to confirm", box);
  openDialog({ title: `Delete ${name}?`, intro, fields, verb: "Delete for good", isDestructive: true, store }, signal);
}
