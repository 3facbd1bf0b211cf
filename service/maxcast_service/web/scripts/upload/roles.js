// What each column of a table is for. Roles are a Map from a column's name.

export const ROLES = { time: "Time", value: "Value", label: "Label", input: "Input", unused: "Unused" };
const MOST_LABELS = 64; // of an input

export const namesWith = (roles, role) => [...roles].filter(([, its]) => its === role).map(([name]) => name);

export const rolesIn = ({ columns }) => new Map(columns.map(({ name, role }) => [name, role]));

/**
 * The server takes no column for an input unless it is told to. Here the user sees the guess, so it may be bolder:
 * a column of yes and no is an input, and so is one that goes on into rows that have no value yet.
 */
export function proposedRoles(table) {
  const { columns, across } = table;
  const roles = rolesIn(table);
  const values = columns.filter(({ role, kind }) => role === "value" && kind !== "flag");
  if (across || !values.length || !namesWith(roles, "time").length) return roles;
  const unknown = values.filter((column) => column.ends_empty);
  const hasPlan = unknown.length === 1;
  const [main] = hasPlan ? unknown : values;
  const isOnlyLabel = (name) => namesWith(roles, "label").join() === name;
  const isInput = ({ name, role, kind, different }) =>
    kind === "flag"
      ? role !== "time" && !isOnlyLabel(name)
      : hasPlan &&
        (role === "value" ||
          (role === "unused" && different > 1 && (kind === "number" || different <= MOST_LABELS)));
  for (const column of columns)
    if (column !== main && !["date", "clock"].includes(column.kind) && isInput(column))
      roles.set(column.name, "input");
  return roles;
}

/** Every role is named, so that what is stored is what was shown, whatever the server would guess. */
export function queryFor(roles, { across, timeColumn }) {
  const labels = namesWith(roles, "label");
  const by = labels.length ? labels : "none";
  if (across) return { by };
  return { by, value: namesWith(roles, "value"), inputs: namesWith(roles, "input"), time_column: timeColumn };
}

/** Gives a column its role. Only one is the time: the server adds a time of day that goes with it. */
export function assign(upload, name, role) {
  const roles = (upload.roles ??= rolesIn(upload.found.table));
  if (role === "time" || roles.get(name) === "time") {
    for (const other of namesWith(roles, "time")) roles.set(other, "unused");
    upload.timeColumn = role === "time" ? name : "none";
  }
  if (roles.has(name)) roles.set(name, role);
}
