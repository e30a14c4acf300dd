// The scrolling sound and ECG.

import { box, label, line, prepare } from "./canvas.js";

/** @typedef {"sound" | "ecg"} Channel */

const LAG_MS = 250; // samples come in bursts, so the picture runs a little behind them, about as the audio does
const LEAST_RANGE = { sound: 20, ecg: 500 }; // counts, so that silence is not blown up to look like a signal
const KINDS = { sound: "SOUND_SAMPLES", ecg: "ECG_SAMPLES" };
const LETTERS_HEIGHT = 18;
const SOUND_MS = 100;
/** @type {Record<string, string>} */
const SOUND_COLOURS = { S1: "s1", S2: "s2", unknown: "muted" };

export class Signals {
  #session;
  /** @type {Record<string, number[]>} Each channel's middle and reach. */
  #ranges = {};
  #edgeMs = 0;

  /** @param {import("./session.js").Session} session */
  constructor(session) {
    this.#session = session;
  }

  /**
   * Scroll evenly, steering towards the newest sample and never past it.
   * @param {number} elapsedMs
   */
  advance(elapsedMs) {
    const newestMs = 1000 * this.#session.nowS;
    const behindMs = newestMs - LAG_MS - this.#edgeMs;
    if (Math.abs(behindMs) > 2000) this.#edgeMs += behindMs;
    else this.#edgeMs = Math.min(this.#edgeMs + elapsedMs * Math.max(0, 1 + behindMs / 2000), newestMs);
  }

  /** @type {(channel: Channel, canvas: HTMLCanvasElement, withoutSamples: string) => void} */
  draw(channel, canvas, withoutSamples) {
    if (!canvas.clientWidth) return;
    const { pen, width, height } = prepare(canvas);
    const { fetal } = this.#session;
    const spanMs = Math.min(8000, Math.max(fetal ? 2200 : 3500, width * (fetal ? 5 : 7)));
    const startMs = this.#edgeMs - spanMs;
    const x = (/** @type {number} */ ms) => ((ms - startMs) / spanMs) * width;
    for (let ms = Math.ceil(startMs / 1000) * 1000; ms < this.#edgeMs; ms += 1000) {
      box(pen, x(ms), LETTERS_HEIGHT, 1, height, "faint");
    }
    const ink = channel === "sound" ? "ink" : fetal ? "mother" : "ecg";
    for (const { t, kind } of this.#session.recent(channel === "sound" ? "SOUND" : "R_PEAK")) {
      const [at, name, reach] = [x(1000 * t), SOUND_COLOURS[kind] ?? ink, (SOUND_MS / 2 / spanMs) * width];
      if (at < -20) continue;
      if (kind) box(pen, at - reach, LETTERS_HEIGHT, 2 * reach, height, name, 0.14);
      label(pen, kind?.replace("unknown", "?") ?? "R", at, 8, name);
    }
    const samples = this.#samples(channel, startMs);
    if (!samples.length) return label(pen, withoutSamples, width / 2, (height + LETTERS_HEIGHT) / 2);
    const [low, high] = this.#range(channel, samples);
    const scale = (height - LETTERS_HEIGHT - 4) / (high - low);
    const points = samples.map(([ms, value]) => [x(ms), LETTERS_HEIGHT + 2 + (high - value) * scale]);
    line(pen, points, ink, channel === "sound" ? 0.9 : 1.5);
  }

  /**
   * [ms, value] pairs, with a NaN wherever samples are missing.
   * @type {(channel: Channel, startMs: number) => number[][]}
   */
  #samples(channel, startMs) {
    const samples = [];
    let expectedMs = Number.POSITIVE_INFINITY;
    for (const { t, rate_hz: rateHz, values } of this.#session.recent(KINDS[channel])) {
      const [ms, stepMs] = [1000 * t, 1000 / rateHz];
      if (ms + stepMs * values.length < startMs || ms > this.#edgeMs) continue;
      if (ms > expectedMs + stepMs) samples.push([expectedMs, Number.NaN]);
      for (const [index, value] of values.entries()) samples.push([ms + stepMs * index, value]);
      expectedMs = ms + stepMs * values.length;
    }
    return samples;
  }

  /**
   * It widens quickly and narrows slowly, or the picture would jump at every beat.
   * @type {(channel: Channel, samples: number[][]) => number[]}
   */
  #range(channel, samples) {
    let [low, high] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
    for (const [, value] of samples) {
      if (value < low) low = value;
      if (value > high) high = value;
    }
    const middle = channel === "sound" ? 0 : (low + high) / 2;
    const reach = Math.max(high - middle, middle - low, LEAST_RANGE[channel] / 2);
    const [oldMiddle, oldReach] = this.#ranges[channel] ?? [middle, reach];
    const share = reach > oldReach ? 0.4 : 0.06;
    const eased = [oldMiddle + share * (middle - oldMiddle), oldReach + share * (reach - oldReach)];
    this.#ranges[channel] = eased;
    return [eased[0] - eased[1], eased[0] + eased[1]];
  }
}
