// The one way in which a part of the page loads. A feed keeps its answer fresh without burdening the server,
// and always knows which of these it is:
//
//   loading   it has no answer yet to what is asked
//   current   it has, and the last try worked
//   stale     the server is late or away, so what is shown may be old
//   failed    the server refused, and said why

import { showState } from "../shell/connection.js";
import { Failure } from "./api.js";

const RETRY_SECONDS = 2;
const LATE_SECONDS = 4;
const PATIENCE_SECONDS = 30; // It doubles each time that it runs out, so that a slow answer comes in the end.
const running = new Set();

export const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

/** After a change: every feed asks again at once, and drops any answer that is on its way. */
export function renewFeeds() {
  for (const feed of [...running]) feed.renew();
}

/** A fault of the page's own must not end a feed, which would then stand still and pass for current. */
function asFailure(error) {
  if (error instanceof Failure) return error;
  reportError(error);
  return new Failure(500, "The page could not show the server’s answer.");
}

function untilVisible() {
  return (
    document.hidden &&
    new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }))
  );
}

/** Asks one query at a time, and never from a hidden tab. */
export class Feed {
  #options;
  #query = null;
  #run = null;
  #shownAt = null;
  #state = null;
  #took = 0; // seconds. It outlasts a change, or a part that is always slow would count as late after each.
  #waiting = [];

  /**
   * `load(query, signal)` gets an answer for `show(answer, query)`, which draws it in the element `region`.
   * `clear()` takes it away again. `refused(failure)` may show a refusal itself, and then returns true.
   * After an answer it rests for `rest` times as long as that took, but `least` to `most` seconds, and not at all
   * while `isUnfinished()`. It loads again on `refresh()`, or unasked after `every` seconds.
   * `delay` spares the server a query that is soon replaced.
   */
  constructor(options) {
    this.#options = { least: 1, most: 10, rest: 4, delay: 0, ...options };
  }

  /** Drop the last query for this one, unless they are the same. With `keeps`, its answer stays meanwhile. */
  ask(query, { keeps = false } = {}) {
    if (JSON.stringify(query) === JSON.stringify(this.#query)) return;
    if (!keeps) this.#clear();
    this.#query = query;
    running.add(this);
    this.renew(this.#options.delay);
  }

  /** Something may have changed: load again after the rest. */
  refresh() {
    this.#run?.wake();
  }

  renew(delay = 0) {
    this.#run?.controller.abort();
    this.#run = { controller: new AbortController(), wake: () => {} };
    if (this.#state !== "stale") this.#become("loading");
    this.#repeat(this.#query, this.#run, delay);
  }

  stop() {
    this.#run?.controller.abort();
    this.#query = this.#run = null;
    this.#took = 0;
    running.delete(this);
    this.#clear();
    this.#become(null);
  }

  /** Resolves once it is no longer loading, to whether it is current. */
  async settled() {
    if (this.#state === "loading") await new Promise((resolve) => this.#waiting.push(resolve));
    return this.#state === "current";
  }

  #clear() {
    this.#shownAt = null;
    this.#options.clear?.();
  }

  #become(state, failure = null) {
    this.#state = state;
    showState(this.#options.region, state && { state, failure, shownAt: this.#shownAt });
    if (state !== "loading") for (const resolve of this.#waiting.splice(0)) resolve();
  }

  async #repeat(query, run, delay) {
    const { least, most, rest, every, isUnfinished } = this.#options;
    const { signal } = run.controller;
    let patience = PATIENCE_SECONDS;
    await sleep(delay);
    for (await untilVisible(); !signal.aborted; await untilVisible()) {
      const changed = new Promise((resolve) => (run.wake = resolve));
      const started = performance.now();
      const failure = await this.#try(query, signal, Math.max(LATE_SECONDS, 3 * this.#took), patience);
      if (failure?.isLate) patience *= 2;
      if (failure?.mayPass) {
        await sleep(RETRY_SECONDS);
        continue;
      }
      if (signal.aborted) return;
      this.#took = (performance.now() - started) / 1000;
      if (!failure && isUnfinished?.()) continue;
      const pause = Math.min(Math.max(rest * this.#took, least), most);
      const unasked = every ?? (failure?.status >= 500 ? PATIENCE_SECONDS : 0);
      await Promise.all([sleep(pause), unasked ? Promise.race([changed, sleep(unasked)]) : changed]);
    }
  }

  /** Gives the Failure, if there is one. */
  async #try(query, signal, lateAfter, patience) {
    const { load, show, refused } = this.#options;
    const timeout = AbortSignal.timeout(1000 * patience);
    const lateness = setTimeout(() => {
      if (!signal.aborted && this.#shownAt && this.#state !== "stale") this.#become("stale", Failure.late());
    }, 1000 * lateAfter);
    try {
      const answer = await load(query, AbortSignal.any([signal, timeout]));
      if (signal.aborted) return null;
      this.#shownAt = Date.now() / 1000;
      show(answer, query);
      if (!signal.aborted) this.#become("current"); // Showing may have led to another query.
      return null;
    } catch (error) {
      if (signal.aborted) return null;
      const failure = timeout.aborted ? Failure.late() : asFailure(error);
      if (failure.mayPass) {
        this.#become("stale", failure);
      } else {
        this.#clear();
        this.#become("failed", refused?.(failure) ? null : failure);
      }
      return failure;
    } finally {
      clearTimeout(lateness);
    }
  }
}
