// Gathers files, dropped anywhere on the page or chosen from a dialog.

import { fill, tags } from "../dom.js";
import { whole } from "../format.js";
import { expander, plainButton } from "../parts.js";

const { div, input, label, li, p, span, strong, ul } = tags;

const FIRST_FILES = 6;

export function filePicker(onChange, signal) {
  const files = new Set();
  const chooser = input({ type: "file", multiple: true, "aria-describedby": "files-problem", oninput: takeChosen });
  const zone = label(
    { class: "drop-zone" },
    chooser,
    strong("Drop price files here, or choose them"),
    span({ class: "hint" }, "CSV, Excel or zip: one table of all assets, or a file for each."),
  );
  const list = ul({ class: "files" });
  const more = expander("file", draw);
  const problem = p({ id: "files-problem", class: "problem", role: "alert" });

  function takeChosen(event) {
    event.stopPropagation(); // the form hears of it through `onChange`
    add([...chooser.files]);
    chooser.value = "";
  }

  async function add(added) {
    const unreadable = [];
    for (const file of added) {
      try {
        // A copy, so that what is stored is what was previewed, even if the file is edited meanwhile.
        files.add(new File([await file.arrayBuffer()], file.name));
      } catch {
        unreadable.push(file.name);
      }
    }
    if (unreadable.length < added.length) changed();
    if (unreadable.length) fill(problem, `${unreadable[0]} cannot be opened. For a folder, drop the files inside it.`);
  }

  function remove(file) {
    files.delete(file);
    chooser.focus();
    changed();
  }

  function changed() {
    draw();
    onChange();
  }

  function draw() {
    const all = [...files];
    fill(list, more.choose(all, all.slice(0, FIRST_FILES)).map(entry));
  }

  function entry(file) {
    const { name, size } = file;
    const kilobytes = span({ class: "muted" }, `${whole(Math.ceil(size / 1000))} kB`);
    return li(span({ class: "name" }, name), kilobytes, plainButton("Remove", () => remove(file), `Remove ${name}`));
  }

  for (const type of ["dragover", "dragleave", "drop"]) {
    const listener = (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      zone.classList.toggle("ready", type === "dragover");
      if (type === "drop" && !zone.closest("[inert]")) add([...event.dataTransfer.files]);
    };
    addEventListener(type, listener, { signal });
  }

  return { element: div(zone, list, more.element, problem), problem, files: () => [...files] };
}
