// From the device's 1 kHz sound to audio, a few samples at a time.
//
// The host's listening/sound.py explains the method and gives the constants. Here the gain must follow the last few
// seconds, and the output is SOUND.reach_ms late.

import { SOUND } from "./host.js";

const UP = SOUND.audio_hz / SOUND.input_hz;
const TAPS = 2 * SOUND.reach_ms + 1;
const SPANS_KEPT = 5;
const GLIDE = 1 / (0.3 * SOUND.audio_hz); // a new gain comes in over about 0.3 s
const RELEASE = Math.exp(-1000 / (SOUND.release_ms * SOUND.audio_hz));

export class Stethoscope {
  #real;
  #imaginary;
  #shiftHz;
  // Twice over, so that the newest TAPS samples always lie in one run.
  #history = new Float64Array(2 * TAPS);
  #newest = 0;
  #count = 0;
  /** @type {number[]} */
  #peaks = [];
  #peak = 0;
  #wanted = 1;
  #gain = 1;
  #held = 0;

  /**
   * @param {string} band a key of SOUND.bands_hz
   * @param {boolean} shifted
   */
  constructor(band, shifted) {
    this.#real = taps(band, Math.cos);
    this.#imaginary = taps(band, Math.sin);
    this.#shiftHz = shifted ? SOUND.shift_hz : 0;
  }

  /** Forget the sound before a gap, but not how loud it was. */
  interrupt() {
    this.#history.fill(0);
  }

  /** @param {number[]} counts */
  process(counts) {
    const [history, audio] = [this.#history, new Float32Array(UP * counts.length)];
    counts.forEach((count, index) => {
      const newest = (this.#newest + TAPS - 1) % TAPS;
      this.#newest = newest;
      history[newest] = history[newest + TAPS] = count / SOUND.full_scale;
      for (let phase = 0; phase < UP; phase++) {
        const [realTaps, imaginaryTaps] = [this.#real[phase], this.#imaginary[phase]];
        let real = 0;
        let imaginary = 0;
        for (let tap = 0; tap < TAPS; tap++) {
          real += realTaps[tap] * history[newest + tap];
          imaginary += imaginaryTaps[tap] * history[newest + tap];
        }
        const turn = (2 * Math.PI * this.#shiftHz * this.#count) / SOUND.audio_hz;
        const gain = this.#gainAt(Math.hypot(real, imaginary));
        audio[UP * index + phase] = gain * (real * Math.cos(turn) - imaginary * Math.sin(turn));
      }
    });
    return audio;
  }

  /** @param {number} envelope */
  #gainAt(envelope) {
    this.#peak = Math.max(this.#peak, envelope);
    this.#count = (this.#count + 1) % (SOUND.beat_span_s * SOUND.audio_hz);
    if (!this.#count) {
      this.#peaks = [...this.#peaks, this.#peak].slice(-SPANS_KEPT);
      const usual = [...this.#peaks].sort((a, b) => a - b)[(this.#peaks.length - 1) >> 1];
      [this.#wanted, this.#peak] = [Math.min(SOUND.beat_level / usual, SOUND.most_gain), 0];
    }
    this.#gain += GLIDE * (this.#wanted - this.#gain);
    this.#held = Math.max(envelope, RELEASE * this.#held);
    return Math.min(this.#gain, SOUND.ceiling / this.#held);
  }
}

/**
 * One part of the complex filter: a row for each output between two inputs.
 * @param {string} band
 * @param {(angle: number) => number} wave
 */
function taps(band, wave) {
  const [low, high] = SOUND.bands_hz[band].map((hz) => hz / SOUND.input_hz);
  return Array.from({ length: UP }, (_, phase) =>
    Float64Array.from({ length: TAPS }, (_, tap) => {
      const angle = Math.PI * (tap - SOUND.reach_ms + phase / UP);
      const window = Math.cos(angle / 2 / (SOUND.reach_ms + 1)) ** 2;
      const sinc = angle ? Math.sin((high - low) * angle) / angle : high - low;
      return 2 * window * sinc * wave((high + low) * angle);
    }),
  );
}
