// Sending a file, and asking about whatever the server could not settle alone.

import { byId, element, fill } from "../lib/dom.js";
import { Failure } from "../server/api.js";
import { adjust, openSeries } from "../shell/address.js";
import { questionFrom } from "./choices.js";
import { store } from "./store.js";

const [dialog, form] = [byId("upload"), byId("upload-form")];

/** Gives a function that takes a file, and resolves once the file is stored or given up. */
export function startUploads({ onStored }) {
  byId("upload-close").addEventListener("click", () => dialog.close());
  return (file) =>
    new Promise((resolve) => {
      const upload = { file, each: false, isOpen: true, onStored };
      form.reset();
      form.onsubmit = (event) => {
        event.preventDefault();
        send(upload);
      };
      dialog.onclose = () => {
        upload.isOpen = false;
        resolve(upload.sending); // The next file must see this one's name as taken.
      };
      fill(byId("upload-title"), file.name);
      dialog.showModal();
      send(upload);
    });
}

function send(upload) {
  show({ text: "Reading the file…", choices: [] }, upload, { isBusy: true });
  upload.sending = store(upload.file, Object.fromEntries(new FormData(form)), upload).then(
    (id) => {
      upload.onStored();
      if (!upload.isOpen) return;
      dialog.close();
      adjust({ search: "" });
      openSeries(id);
    },
    (error) => {
      if (!(error instanceof Failure)) throw error;
      if (upload.isOpen) show(questionFrom(error.message), upload, { isBusy: false });
    },
  );
}

function show({ text, choices }, upload, { isBusy }) {
  const buttons = choices.map(({ label, option, value, each }) => {
    const button = element("button", { type: "button", dir: "auto" }, label);
    button.addEventListener("click", () => {
      if (each) upload.each = true;
      else form.elements[option].value = value;
      send(upload);
    });
    return button;
  });
  fill(byId("upload-message"), text);
  byId("upload-choices").replaceChildren(...buttons);
  byId("upload-options").hidden = byId("upload-retry").hidden = isBusy;
  byId("upload-options").open = !choices.length;
  buttons[0]?.focus();
}
