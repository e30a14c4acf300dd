// The live screen: the rate, the signals, the strip or the trend, marks and the breath-hold.

import { BreathHold } from "./breath-hold.js";
import { button, buttons, canvas, dialog, element, fill, guarded, list, onChoice, press, toast, write } from "./dom.js";
import { HOLD, WORDS } from "./host.js";
import { Signals } from "./signals.js";
import { drawStrip, drawTrend } from "./strip.js";
import { capital, timeOfDay } from "./wording.js";

const SLOW_PICTURE_MS = 500;
const NONE = "–";

export class LiveScreen {
  #link;
  #session;
  #monitor;
  #signals;
  /** @type {BreathHold | null} */
  #hold = null;
  #cmPerMinute = 1;
  #sinceSlowMs = 0;

  /**
   * @param {import("./link.js").Link} link
   * @param {import("./session.js").Session} session
   * @param {import("./monitor.js").MonitorTransport | null} monitor
   */
  constructor(link, session, monitor) {
    this.#link = link;
    this.#session = session;
    this.#monitor = monitor;
    this.#signals = new Signals(session);
    write("rhythm-note", WORDS.rhythm_note);
    write("murmur-note", WORDS.murmur_note);
    for (const id of ["hold-intro", "hold-guide"]) write(id, HOLD.guide);
    onChoice("mark", (label) => this.#mark(label));
    onChoice("speed", (speed) => {
      [this.#cmPerMinute, this.#sinceSlowMs] = [Number(speed), SLOW_PICTURE_MS];
      element("pdf").setAttribute("href", `strip.pdf?speed=${speed}`);
    });
    element("hold-start").onclick = () => {
      this.#hold = new BreathHold(link, session);
    };
    dialog("guide").onsubmit = dialog("guide").oncancel = guarded(() => this.#cancelHold());
    link.listen(({ record, source, t }) => {
      if (record === "MARK" && source === "button" && t > session.linkedS) this.#sayMarked(t);
    });
  }

  get busy() {
    return dialog("guide").open;
  }

  /** @param {ReturnType<typeof import("./view.js").describe>} shown */
  show(shown) {
    write("bpm", shown.bpm?.toFixed(0) ?? "--");
    write("mother", shown.motherBpm?.toFixed(0) ?? "--");
    write("caption", shown.caption);
    write("advice", shown.advice);
    meter("strength", shown.strength);
    meter("quality", shown.quality);
    write("rhythm", capital(shown.rhythm ?? NONE));
    write("murmur", capital(shown.murmur ?? NONE));
    write("split", capital(shown.split ?? NONE));
    write("electrodes", capital(shown.electrodes ?? ""));
    element("ecg-lane").hidden = element("mother-rate").hidden = !this.#session.info?.ecg;
    press("speed", String(this.#cmPerMinute));
    list("ctg", this.#monitor?.news?.ctg ?? []);
    for (const each of buttons("mark")) each.disabled = this.#link.state !== "linked";
    button("hold-start").disabled = shown.stale;
    this.#showHold();
  }

  /** @param {number} elapsedMs since the last frame */
  draw(elapsedMs) {
    this.#signals.advance(elapsedMs);
    const narrow = this.#link.state === "linked" && !this.#link.wide;
    this.#signals.draw("sound", canvas("sound"), narrow ? "This Bluetooth link is too slow for sound" : "No samples");
    this.#signals.draw("ecg", canvas("ecg"), "No samples");
    this.#sinceSlowMs += elapsedMs;
    if (this.#sinceSlowMs < SLOW_PICTURE_MS) return;
    this.#sinceSlowMs = 0;
    drawStrip(canvas("strip"), this.#session, this.#cmPerMinute, this.#monitor?.news?.strip);
    drawTrend(canvas("trend"), this.#session);
  }

  #showHold() {
    // The monitor has a guide of its own, for `--breath-hold`.
    const hold = this.#hold?.view() ?? this.#monitor?.news?.hold;
    const [guide, running] = [dialog("guide"), Boolean(hold?.prompt)];
    write("hold-prompt", hold?.prompt ?? "");
    write("hold-left", String(hold?.left_s ?? "…"));
    element("hold-ring").style.setProperty("--done", `${100 * (hold?.progress ?? 0)}%`);
    element("hold-intro").hidden = Boolean(hold?.lines.length);
    fill("hold-result", hold?.lines.map((/** @type {string} */ words) => ["p", words]) ?? []);
    write("hold-start", hold?.lines.length ? "Measure again" : "Start");
    if (running && !guide.open) guide.showModal();
    if (!running && guide.open) {
      guide.close();
      element("hold").scrollIntoView({ block: "nearest" });
    }
  }

  async #cancelHold() {
    if (this.#hold) this.#hold.fail("you cancelled it");
    else await this.#monitor?.ask("cancel_breath_hold");
  }

  /** @param {string} label */
  async #mark(label) {
    const timeS = this.#session.nowS;
    await this.#link.command("MARK", { label });
    this.#sayMarked(timeS);
  }

  /** @param {number} timeS */
  #sayMarked(timeS) {
    const unkept = this.#session.status?.logging ? "" : " The device's log is not recording, so the mark is not kept.";
    toast(`Marked at ${timeOfDay(this.#session.unixMs(timeS), true)}.${unkept}`);
  }
}

/** @type {(id: string, fraction: number | null) => void} */
function meter(id, fraction) {
  const percent = Math.round(100 * (fraction ?? 0));
  const [figure, bar] = /** @type {NodeListOf<HTMLElement>} */ (element(id).querySelectorAll("b, i"));
  const words = fraction === null ? NONE : `${percent} %`;
  if (figure.textContent === words) return;
  [figure.textContent, bar.style.width] = [words, `${percent}%`];
  element(id).setAttribute("aria-valuenow", String(percent));
  element(id).setAttribute("aria-valuetext", fraction === null ? "no reading" : words);
}
