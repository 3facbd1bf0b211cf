// Looking into a file, asking about whatever is in doubt, and storing it.

import { adviceIn } from "../lib/advice.js";
import { byId } from "../lib/dom.js";
import { number } from "../lib/numbers.js";
import { Failure } from "../server/api.js";
import { deleteSeries } from "../server/writes.js";
import { open } from "../shell/address.js";
import { tell } from "../shell/toast.js";
import { LISTS, OF_LAYOUT } from "./options.js";
import { assign, namesWith, proposedRoles, queryFor, rolesIn } from "./roles.js";
import { preview, storing } from "./store.js";
import { draw } from "./view.js";

const [dialog, search] = [byId("upload"), byId("upload-search")];
const NO_VALUE = "No column is the value. Give that role to the one to forecast.";

byId("upload-close").addEventListener("click", () => dialog.close());

/** Resolves once the file is stored or given up, so that the next file sees this one's name as taken. */
export function takeFile(file) {
  const upload = { file, options: {}, roles: null, found: null, looks: 0, isOpen: true };
  const act = (upload.act = actionsOn(upload));
  search.value = "";
  byId("upload-options").open = false;
  byId("upload-go").onclick = () =>
    upload.sending ? send(upload) : upload.refusal ? look(upload) : act.pick(null);
  search.oninput = () => draw(upload, act);
  search.onkeydown = ({ key }) => {
    if (key === "Enter" && search.value) byId("upload-choices").firstChild?.click();
  };
  look(upload);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      upload.isOpen = false;
      if (upload.sending?.fault) tell(`${file.name} may have been stored. If so, it is in the list.`);
      else if (upload.sending) tell(`${file.name} is still being stored…`);
      resolve(upload.sending?.done);
    };
  });
}

function actionsOn(upload) {
  function set(option, value) {
    upload.options[option] = value;
    if (OF_LAYOUT.includes(option)) upload.roles = upload.timeColumn = null;
    look(upload);
  }

  function setRole(name, role) {
    assign(upload, name, role);
    look(upload);
  }

  /** One of the choices that a warning or a refusal offers. */
  function follow({ option, value }) {
    const role = { by: "label", value: "value", time_column: "time" }[option];
    if (!role || !upload.found?.table) {
      const earlier = LISTS.includes(option) && upload.options[option];
      return set(option, earlier ? `${earlier}; ${value}` : value);
    }
    const roles = (upload.roles ??= rolesIn(upload.found.table));
    if (value === "none") for (const name of namesWith(roles, role)) assign(upload, name, "unused");
    else for (const name of roles.has(value) ? [value] : value.split(",")) assign(upload, name, role);
    if (role === "time") upload.timeColumn = value;
    return look(upload);
  }

  return { set, assign: setRole, follow, pick: (name) => pick(upload, name) };
}

function queryOf({ options, roles, found, timeColumn }) {
  const lists = LISTS.map((name) => [name, (options[name] ?? "").split(";").map((text) => text.trim())]);
  const ofRoles = roles && queryFor(roles, { across: found?.table?.across, timeColumn: timeColumn ?? "" });
  return { ...options, ...Object.fromEntries(lists), ...ofRoles };
}

function look(upload) {
  const turn = ++upload.looks;
  upload.isReading = true;
  draw(upload, upload.act);
  upload.looking = read(upload, () => upload.isOpen && turn === upload.looks);
}

async function read(upload, isCurrent) {
  let [found, refusal] = [upload.roles && upload.found, NO_VALUE];
  try {
    if (!upload.roles || namesWith(upload.roles, "value").length) {
      found = await preview(upload.file, queryOf(upload));
      refusal = found.refusal;
    }
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    refusal = error.message;
  }
  if (!isCurrent()) return;
  const isFirst = !upload.roles && !upload.wasShown;
  Object.assign(upload, { found, refusal, isReading: false });
  if (!refusal && found.table && settleRoles(upload)) {
    look(upload);
    return;
  }
  if (!refusal && isFirst && isPlain(upload)) {
    store(upload, null);
    return;
  }
  const isNew = !upload.wasShown;
  upload.wasShown = !refusal || upload.wasShown;
  draw(upload, upload.act);
  if (refusal && !found?.table && !adviceIn(refusal).choices.length) byId("upload-options").open = true;
  if (isNew || !dialog.contains(document.activeElement)) focusNext();
}

/** Returns whether the roles now differ from those with which the file was read. */
function settleRoles(upload) {
  const { table } = upload.found;
  const asRead = rolesIn(table);
  const isGuess = !upload.roles;
  // Otherwise the server's word counts, so that the menus never promise what it will not do.
  upload.roles = isGuess ? proposedRoles(table) : asRead;
  return isGuess && [...asRead].some(([name, role]) => upload.roles.get(name) !== role);
}

/** One series that uses every column, with nothing in doubt, needs no questions. */
function isPlain({ found: { series, warnings, table }, options }) {
  const isLeftOut = ({ role, kind }) => role === "unused" && kind !== "missing";
  return series.length === 1 && !warnings.length && !options.aggregate && !table?.columns.some(isLeftOut);
}

function focusNext() {
  const candidates = [byId("upload-question").firstChild, search, byId("upload-go")];
  candidates.find((node) => node?.checkVisibility())?.focus();
}

/** The click that leaves a field comes while its change is still being read. It counts if that brings no news. */
async function pick(upload, name) {
  const seen = upload.found.warnings;
  while (upload.isReading && upload.isOpen) await upload.looking;
  if (!upload.isOpen || upload.refusal || upload.sending) return;
  const { series, warnings } = upload.found;
  if (warnings.length <= seen.length && (name === null || series.some((each) => each.name === name)))
    store(upload, name);
}

function store(upload, name) {
  const { series } = upload.found;
  const isOne = series.length === 1;
  const column = isOne ? series[0].name : name;
  const which = { each: !isOne && name === null, column, isNamed: !isOne && name !== null };
  upload.sending = { attempt: storing(upload.file, queryOf(upload), which) };
  send(upload);
}

function send(upload) {
  const { sending, act } = upload;
  sending.fault = null;
  draw(upload, act);
  sending.done = sending.attempt().then(
    (stored) => finish(upload, stored),
    (error) => {
      if (!(error instanceof Failure)) throw error;
      if (error.status === 0 || error.status >= 500) sending.fault = error.message;
      else Object.assign(upload, { sending: null, refusal: error.message, wasShown: true });
      if (!upload.isOpen)
        return tell(`${upload.file.name} may not have been stored. ${adviceIn(error.message).text}`);
      draw(upload, act);
      return focusNext();
    },
  );
}

function finish(upload, { ids, folder }) {
  // A table's series of one quantity add up. Its columns of several need not.
  const hasTotal = folder && upload.found.by.length && upload.found.values.length === 1;
  const show = () =>
    open({ ...(hasTotal ? { total: folder } : { series: ids[0] }), search: "", match: "", page: 1 });
  upload.sending = null;
  if (upload.isOpen) {
    dialog.close();
    show();
  } else {
    const name = folder ? `${number(ids.length, 1)} series in ${folder}` : ids[0];
    tell(`Stored ${upload.file.name} as ${name}.`, { Open: show, Undo: () => deleteSeries(ids) });
  }
}
