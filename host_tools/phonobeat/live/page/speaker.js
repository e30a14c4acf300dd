// Playing the live sound. Each piece is scheduled for its own time on the device's clock, a little ahead: that lead is
// the jitter buffer, and wherever no piece came there is silence.

import { SOUND } from "./host.js";
import { Stethoscope } from "./sound.js";

/** @typedef {import("./records.js").Found} Found */

const LEAD_S = { least: 0.01, usual: 0.15, most: 0.28 };
const PRIMING_S = 6;

export class Speaker {
  // At the audio's own rate the pieces meet sample to sample, with no click.
  #context = new AudioContext({ sampleRate: SOUND.audio_hz });
  /** @type {Stethoscope | null} */
  #stethoscope = null;
  #nextMs = Number.NaN;
  /** From the device's clock to the audio's. */
  #offsetS = Number.NaN;
  #endS = 0;

  /**
   * @param {string} band
   * @param {boolean} shifted
   * @param {Found[]} past the latest pieces, which go through unheard so that the level is right from the start
   */
  tune(band, shifted, past) {
    this.#stethoscope = new Stethoscope(band, shifted);
    const fromS = (past.at(-1)?.t ?? 0) - PRIMING_S;
    for (const piece of past) if (piece.t >= fromS) this.#process(piece);
    this.wake();
  }

  /** A call, or another app's sound, suspends the page's. */
  wake() {
    if (this.#context.state !== "running") this.#context.resume().catch(() => {});
  }

  /** @param {Found} piece a SOUND_SAMPLES record */
  play(piece) {
    const audio = this.#process(piece);
    if (!audio?.length) return;
    const context = this.#context;
    const nowS = context.currentTime;
    let atS = piece.t + this.#offsetS;
    if (!(atS >= nowS + LEAD_S.least && atS <= nowS + LEAD_S.most)) {
      atS = Math.round(SOUND.audio_hz * Math.max(nowS + LEAD_S.usual, this.#endS)) / SOUND.audio_hz;
      this.#offsetS = atS - piece.t;
      if (atS > nowS + LEAD_S.most) return; // too much is waiting, and the delay must not build up
    }
    const buffer = new AudioBuffer({ length: audio.length, sampleRate: SOUND.audio_hz });
    buffer.copyToChannel(audio, 0);
    const source = new AudioBufferSourceNode(context, { buffer });
    source.connect(context.destination);
    source.start(atS);
    this.#endS = atS + buffer.duration;
  }

  close() {
    this.#context.close();
  }

  /** @param {Found} piece */
  #process({ t, values }) {
    const timeMs = Math.round(1000 * t);
    if (timeMs !== this.#nextMs) this.#stethoscope?.interrupt();
    this.#nextMs = timeMs + values.length;
    return this.#stethoscope?.process(values);
  }
}
