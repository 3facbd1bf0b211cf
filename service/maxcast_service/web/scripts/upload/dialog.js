// Looking into a file, asking about whatever the server could not resolve alone, and storing it.

import { byId, element, fill } from "../lib/dom.js";
import { Failure } from "../server/api.js";
import { adjust, openSeries } from "../shell/address.js";
import { questionFrom } from "./choices.js";
import { chosenLabels, questionAbout, showLabels, showWarnings } from "./review.js";
import { preview, store } from "./store.js";

const [dialog, form, search] = [byId("upload"), byId("upload-form"), byId("upload-search")];

/** Gives a function that takes a file, and resolves once the file is stored or given up. */
export function startUploads({ onStored }) {
  byId("upload-close").addEventListener("click", () => dialog.close());
  return (file) =>
    new Promise((resolve) => {
      const upload = { file, missing: [], looks: 0, isOpen: true, onStored };
      form.reset();
      form.onsubmit = (event) => {
        event.preventDefault();
        if (document.activeElement !== search) look(upload);
        else if (search.value) byId("upload-choices").firstChild?.click();
      };
      form.onchange = ({ target }) => {
        if (target.type === "checkbox") upload.by = chosenLabels();
        const hasButton = !byId("upload-retry").hidden && target.closest("#upload-options");
        if (target !== search && !hasButton) look(upload);
      };
      search.oninput = () => ask(questionAbout(upload.found), upload);
      dialog.onclose = () => {
        upload.isOpen = false;
        resolve(upload.sending); // The next file must see this one's name as taken.
      };
      fill(byId("upload-title"), file.name);
      dialog.showModal();
      look(upload);
    });
}

function optionsOf({ by, missing }) {
  const typed = Object.fromEntries(new FormData(form));
  return { ...typed, by, missing: [...missing, typed.missing].filter(Boolean) };
}

/** A file that is plainly one series is stored at once. Of any other, the user sees what it holds first. */
async function look(upload) {
  const turn = ++upload.looks;
  const isCurrent = () => upload.isOpen && turn === upload.looks;
  if (!upload.found) showStage("busy", { text: "Reading the file…", choices: [] }, upload);
  else ask({ text: "Reading the file…", choices: [] }, upload);
  try {
    const found = await preview(upload.file, optionsOf(upload));
    if (!isCurrent()) return;
    const isFirst = !upload.found;
    upload.found = found;
    const isPlain = found.series.length === 1 && !found.warnings.length && !form.elements.aggregate.value;
    if (isFirst && isPlain) return send(upload, {});
    showLabels(found);
    showStage("review", questionAbout(found), upload);
    showWarnings(found.warnings);
    if (isFirst) (search.hidden ? byId("upload-choices").firstChild : search).focus();
  } catch (error) {
    if (isCurrent()) showRefusal(error, upload);
  }
}

function send(upload, { each, column }) {
  // Naming the columns that the preview used makes sure that what is stored is what was shown.
  const { by, values } = upload.found;
  const shown = values.length ? { by: by.length ? by : ["none"], value: values } : {};
  const only =
    upload.found.series.length === 1 && (by.length || !values.length) && upload.found.series[0].name;
  const options = { ...optionsOf(upload), ...shown, column: column ?? (only || undefined) };
  showStage("busy", { text: "Learning…", choices: [] }, upload);
  upload.sending = store(upload.file, options, { each }).then(
    (id) => {
      upload.onStored();
      if (!upload.isOpen) return;
      dialog.close();
      adjust({ search: "" });
      openSeries(id);
    },
    (error) => upload.isOpen && showRefusal(error, upload),
  );
}

function showRefusal(error, upload) {
  if (!(error instanceof Failure)) throw error;
  const question = questionFrom(error.message);
  showStage("refused", question, upload);
  byId("upload-options").open = !question.choices.length;
  byId("upload-choices").firstChild?.focus();
}

function showStage(stage, question, upload) {
  ask(question, upload);
  showWarnings([]);
  byId("upload-options").hidden = byId("upload-shape").hidden = stage === "busy";
  byId("upload-retry").hidden = stage !== "refused";
  if (stage !== "review") search.hidden = byId("upload-more").hidden = true;
  if (!upload.found) byId("upload-by").hidden = true;
}

function ask({ text, choices }, upload) {
  const buttons = choices.map(({ label, option, value, pick }) => {
    const button = element("button", { type: "button", dir: "auto" }, label);
    button.addEventListener("click", () => {
      if (pick) return send(upload, pick);
      if (option === "missing") upload.missing.push(value);
      else form.elements[option].value = value;
      look(upload);
    });
    return button;
  });
  fill(byId("upload-message"), text);
  byId("upload-choices").replaceChildren(...buttons);
}
