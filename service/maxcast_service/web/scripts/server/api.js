// Requests to the server. Addresses are relative, so the page also works under a proxy's path.

import { askForToken, credentials, hasToken } from "./token.js";

const IN_PAGE_WORDS = [
  [/^This server needs a token|^The token is wrong/, "This server needs a token. Sign in to go on."],
  [/^This token may only read/, "Your token may only read, so nothing was changed."],
];

/** An answer other than success. The status is 0 if there was no answer. */
export class Failure extends Error {
  isLate = false;

  constructor(status, message) {
    super(IN_PAGE_WORDS.find(([pattern]) => pattern.test(message))?.[1] ?? message);
    this.status = status;
  }

  static late() {
    return Object.assign(new Failure(0, "The server is slow to answer."), { isLate: true });
  }

  /** Whether the same request may work in a moment. */
  get mayPass() {
    return [0, 401, 429, 502, 503, 504].includes(this.status);
  }
}

const unreachable = () => new Failure(0, "The server cannot be reached.");

/** As when a proxy answers in the server's place. */
const unexplained = (status) =>
  status === 413
    ? "This is too large for the proxy in front of the server."
    : `The server answered ${status}.`;

/** Browsers resolve these as folders however they are escaped, and would ask for another address. */
export const isAddressable = (id) => id !== "." && id !== "..";

export const seriesPath = (id, action) => `series/${encodeURIComponent(id)}${action ? `/${action}` : ""}`;

/** A request with a `signal` is a feed's, and any other is something that the user has just asked for. */
export async function request(path, query = {}, options = {}) {
  const given = new URLSearchParams(
    Object.entries(query)
      .flatMap(([name, values]) => [values].flat().map((value) => [name, value]))
      .filter(([, value]) => value !== "" && value !== undefined),
  );
  for (;;) {
    const headers = { ...options.headers, ...credentials() };
    const reply = await fetch(given.size ? `${path}?${given}` : path, { ...options, headers }).catch(
      () => null,
    );
    options.signal?.throwIfAborted();
    if (!reply) throw unreachable();
    if (reply.ok) return reply;
    const { detail = unexplained(reply.status) } = await reply.json().catch(() => ({}));
    const hasNewToken = credentials().Authorization !== headers.Authorization;
    if (!hasNewToken && !(await mendsToken(reply.status, detail, !options.signal)))
      throw new Failure(reply.status, detail);
  }
}

function mendsToken(status, detail, insists) {
  if (status === 401) {
    const reason = hasToken()
      ? "The server no longer takes your token. Enter another."
      : "This server needs a token. One that may only read is enough to look.";
    return askForToken(reason, { insists });
  }
  const isReadOnly = status === 403 && detail.includes("may only read");
  return (
    isReadOnly && askForToken("Your token may only read. This needs the one that may write.", { insists })
  );
}

export async function json(path, query, options = {}) {
  const answer = await (await request(path, query, options)).json().catch(() => null);
  options.signal?.throwIfAborted();
  if (!answer) throw unreachable();
  return answer;
}
