// Guiding someone through the breath-hold, by the steps of the host's live/breath_hold.py, on the device's clock.

import { HOLD } from "./host.js";
import { describeHold } from "./split.js";

export class BreathHold {
  /** @type {string[] | null} The outcome, once there is one. */
  lines = null;
  #index = 0;
  #sinceS;
  #link;
  #session;
  #forget;

  /**
   * @param {import("./link.js").Link} link
   * @param {import("./session.js").Session} session
   */
  constructor(link, session) {
    this.#link = link;
    this.#session = session;
    this.#sinceS = session.nowS;
    this.#forget = link.listen((found) => this.#take(found));
  }

  /** What to show now, in the form that the monitor gives its own guide. */
  view() {
    // The guide must not stop at "hold your breath" when the device's clock does.
    if (this.#session.stale) this.fail("the readings stopped");
    const [step, lengthS, prompt] = HOLD.steps[this.#index];
    const leftS = Math.max(0, lengthS - (this.#session.nowS - this.#sinceS));
    return {
      prompt: this.lines ? null : prompt,
      left_s: step === "wait" ? null : Math.ceil(leftS),
      progress: 1 - leftS / lengthS,
      lines: this.lines ?? [],
    };
  }

  /** @param {string} cause */
  fail(cause) {
    this.#end([`Breathe freely. Nothing was measured: ${cause}.`]);
  }

  /** @param {string[]} lines */
  #end(lines) {
    this.lines ??= lines;
    this.#forget();
  }

  /** @param {import("./records.js").Found} found */
  #take(found) {
    const [step, lengthS] = HOLD.steps[this.#index];
    if (found.record === "BREAK") return this.fail("the link was lost");
    if (found.record === "BREATH_HOLD" && ["hold", "wait"].includes(step)) return this.#end(describeHold(found));
    if (this.#session.nowS - this.#sinceS < lengthS) return;
    if (step === "wait") return this.fail("the device sent no result");
    [this.#index, this.#sinceS] = [this.#index + 1, this.#session.nowS];
    if (HOLD.steps[this.#index][0] !== "hold") return;
    this.#link.command("BREATH_HOLD").catch((error) => {
      this.fail(error.result === "refused" ? "the device is not measuring the split" : error.message);
    });
  }
}
