// The listening screen's controls.

import { button, element, guarded, onChoice, press, write } from "./dom.js";
import { SOUND, WORDS } from "./host.js";
import { Speaker } from "./speaker.js";
import { recall, remember } from "./storage.js";

/** @type {Record<string, string>} */
const BAND_NOTES = {
  bell: "Low sounds: the thud of each beat.",
  diaphragm: "High sounds: clicks and whooshes.",
  wide: "All that the device hears.",
};

export class ListenScreen {
  #link;
  #session;
  /** @type {Speaker | null} */
  #speaker = null;
  #band = Object.keys(BAND_NOTES).find((band) => band === recall("band")) ?? "wide";
  #outlet = recall("outlet") ?? "speaker";

  /**
   * @param {import("./link.js").Link} link
   * @param {import("./session.js").Session} session
   */
  constructor(link, session) {
    this.#link = link;
    this.#session = session;
    write("outlet-note", WORDS.headphones_note);
    write("mother-note", WORDS.mother_heard_note);
    onChoice("band", (band) => this.#tune(band, this.#outlet));
    onChoice("outlet", (outlet) => this.#tune(this.#band, outlet));
    element("listen").onclick = guarded(() => (this.#speaker ? this.#stop() : this.#start()));
    document.addEventListener("visibilitychange", () => document.hidden || this.#speaker?.wake());
    link.listen((found) => found.record === "SOUND_SAMPLES" && this.#speaker?.play(found));
  }

  get busy() {
    return Boolean(this.#speaker);
  }

  show() {
    const { state, wide } = this.#link;
    if (state === "idle") this.#stop();
    press("band", this.#band);
    press("outlet", this.#outlet);
    write("band-note", `${BAND_NOTES[this.#band]} ${SOUND.bands_hz[this.#band].join("-")} Hz.`);
    const narrow = state === "linked" && !wide;
    write("listen", this.busy ? "Stop listening" : narrow ? "This link is too slow for sound" : "Start listening");
    button("listen").disabled = !this.busy && (state !== "linked" || narrow);
    button("listen").classList.toggle("primary", !this.busy);
    button("listen").setAttribute("aria-describedby", this.#session.fetal ? "mother-note" : "outlet-note");
  }

  #start() {
    this.#speaker = new Speaker();
    this.#tune(this.#band, this.#outlet);
  }

  #stop() {
    this.#speaker?.close();
    this.#speaker = null;
  }

  /** @type {(band: string, outlet: string) => void} */
  #tune(band, outlet) {
    [this.#band, this.#outlet] = [band, outlet];
    remember("band", band);
    remember("outlet", outlet);
    this.#speaker?.tune(band, outlet === "speaker", this.#session.recent("SOUND_SAMPLES"));
  }
}
