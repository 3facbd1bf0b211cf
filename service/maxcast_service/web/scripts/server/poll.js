// Keeping an answer fresh without burdening the server.

import { Failure } from "./api.js";

const RETRY_SECONDS = 2;

export const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

function untilVisible() {
  return (
    document.hidden &&
    new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }))
  );
}

/** Asks one query at a time, and never from a hidden tab. */
export class Poll {
  #options;
  #key = null;
  #run = null;

  /**
   * `load(query, signal)` gets an answer for `show(answer, query)`, or a Failure for `fail`.
   * It then rests for `rest` times as long as that took, but `least` to `most` seconds.
   * It loads again on `refresh()`, or unasked after `every` seconds.
   * While `isUnfinished()`, it does not rest at all.
   * `delay` spares the server a query that is soon replaced.
   */
  constructor(options) {
    this.#options = { least: 1, most: 10, rest: 4, delay: 0, ...options };
  }

  /** Drop the last query for this one, unless they are the same. Returns whether it is new. */
  ask(query) {
    const key = JSON.stringify(query);
    if (key === this.#key) return false;
    this.stop();
    this.#key = key;
    this.#run = { controller: new AbortController(), wake: () => {} };
    this.#repeat(query, this.#run);
    return true;
  }

  refresh() {
    this.#run?.wake();
  }

  stop() {
    this.#run?.controller.abort();
    this.#key = this.#run = null;
  }

  async #repeat(query, run) {
    const { load, show, fail, least, most, rest, every, delay, isUnfinished } = this.#options;
    const { signal } = run.controller;
    await sleep(delay);
    for (await untilVisible(); !signal.aborted; await untilVisible()) {
      const stale = new Promise((resolve) => (run.wake = resolve));
      const started = performance.now();
      try {
        show(await load(query, signal), query);
        if (isUnfinished?.()) continue;
      } catch (error) {
        if (signal.aborted) return;
        if (!(error instanceof Failure)) throw error;
        fail(error);
        if (error.mayPass) {
          await sleep(RETRY_SECONDS);
          continue;
        }
      }
      const pause = Math.min(Math.max((rest * (performance.now() - started)) / 1000, least), most);
      await Promise.all([sleep(pause), every ? Promise.race([stale, sleep(every)]) : stale]);
    }
  }
}
