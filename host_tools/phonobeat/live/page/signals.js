// The scrolling sound and ECG.

import { band, colour, label, line, prepare } from "./canvas.js";

const KEPT_MS = 16000;
const LAG_MS = 450; // samples come in bursts, so the picture runs a little behind them
const LEAST_RANGE = { sound: 20, ecg: 500 }; // counts, so that silence is not blown up to look like a signal
const MARK_COLOURS = { S1: "s1", S2: "s2", unknown: "muted" };

export class Signals {
  pieces = { sound: [], ecg: [] };
  ranges = {};
  marks = [];
  newestMs = 0;
  edgeMs = 0;

  query() {
    return Object.entries(this.pieces).map(([channel, kept]) => `${channel}=${kept.at(-1)?.ms ?? -1}`).join("&");
  }

  take(state) {
    this.newestMs = 1000 * (state.now_s ?? 0);
    this.marks = state.marks;
    for (const piece of state.pieces) this.pieces[piece.channel].push(piece);
    for (const [channel, kept] of Object.entries(this.pieces)) {
      this.pieces[channel] = kept.filter((piece) => piece.ms > this.newestMs - KEPT_MS || piece === kept.at(-1));
    }
  }

  // Scroll evenly, steering towards the newest sample and never past it.
  advance(elapsedMs) {
    const behindMs = this.newestMs - LAG_MS - this.edgeMs;
    if (Math.abs(behindMs) > 2000) this.edgeMs += behindMs;
    else this.edgeMs = Math.min(this.edgeMs + elapsedMs * Math.max(0, 1 + behindMs / 2000), this.newestMs);
  }

  draw(channel, canvas, fetal) {
    const { pen, width, height } = prepare(canvas);
    const spanMs = Math.min(8000, Math.max(fetal ? 2800 : 3500, width * (fetal ? 5 : 7)));
    const startMs = this.edgeMs - spanMs;
    const x = (ms) => ((ms - startMs) / spanMs) * width;
    for (let ms = Math.ceil(startMs / 1000) * 1000; ms < this.edgeMs; ms += 1000) {
      line(pen, [[x(ms), 0], [x(ms), height]], "faint");
    }
    const samples = this.samples(channel, startMs);
    if (!samples.length) return label(pen, "no samples", width / 2, height / 2);
    const [low, high] = this.range(channel, samples);
    const top = channel === "sound" ? 18 : 8;
    const y = (value) => top + ((high - value) / (high - low)) * (height - top - 4);
    const ink = channel === "sound" ? "ink" : fetal ? "mother" : "ecg";
    line(pen, samples.map(([ms, value]) => [x(ms), y(value)]), ink, channel === "sound" ? 0.9 : 1.4);

    for (const { t, kind } of this.marks) {
      const at = x(1000 * t);
      if (at < -20) continue;
      if (channel === "sound" && kind !== "R") {
        const reach = (50 / spanMs) * width;
        band(pen, at - reach, top - 2, 2 * reach, height, MARK_COLOURS[kind]);
        label(pen, kind === "unknown" ? "?" : kind, at, 8, MARK_COLOURS[kind], "center", 700);
      } else if (channel === "ecg" && kind === "R" && at >= 0) {
        pen.fillStyle = colour("ink");
        pen.beginPath();
        pen.arc(at, y(samples.find(([ms]) => ms >= 1000 * t)?.[1]), 3, 0, 2 * Math.PI);
        pen.fill();
      }
    }
  }

  // [ms, value] pairs, with a NaN wherever samples are missing.
  samples(channel, startMs) {
    const samples = [];
    let expectedMs = null;
    for (const { ms, hz, values } of this.pieces[channel]) {
      const stepMs = 1000 / hz;
      if (ms + stepMs * values.length < startMs || ms > this.edgeMs) continue;
      if (expectedMs !== null && ms > expectedMs + stepMs) samples.push([expectedMs, NaN]);
      values.forEach((value, index) => samples.push([ms + stepMs * index, value]));
      expectedMs = ms + stepMs * values.length;
    }
    return samples;
  }

  // It widens quickly and narrows slowly, or the picture would jump at every beat.
  range(channel, samples) {
    let [low, high] = [Infinity, -Infinity];
    for (const [, value] of samples) {
      if (value < low) low = value;
      if (value > high) high = value;
    }
    const middle = channel === "sound" ? 0 : (low + high) / 2;
    const reach = Math.max(high - middle, middle - low, LEAST_RANGE[channel] / 2);
    const [oldMiddle, oldReach] = this.ranges[channel] ?? [middle, reach];
    const share = reach > oldReach ? 0.4 : 0.06;
    const eased = [oldMiddle + share * (middle - oldMiddle), oldReach + share * (reach - oldReach)];
    this.ranges[channel] = eased;
    return [eased[0] - eased[1], eased[0] + eased[1]];
  }
}
