// The rate over minutes: the fetal strip, and the adult trend.

import { AXIS_WIDTH, box, dots, label, line, markAt, prepare, rateScale } from "./canvas.js";
import { clockTime, timeOfDay } from "./wording.js";

/** @typedef {import("./records.js").Found} Found */
/** @typedef {import("./session.js").Session} Session */

const CM = 96 / 2.54; // a CSS centimetre; only the PDF is sure to be a real one
const TRACE_STEP_S = 0.25;
const TREND_S = 300;
const BOLD_EVERY = 6; // half-centimetre lines

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Session} session
 * @param {number} cmPerMinute
 * @param {Found} [described] the monitor's events, and the origin from which their times count
 */
export function drawStrip(canvas, session, cmPerMinute, described) {
  if (!canvas.clientWidth) return;
  const pixelsPerS = (cmPerMinute * CM) / 60;
  const spanS = (canvas.clientWidth - AXIS_WIDTH - 2) / pixelsPerS;
  const firstS = described?.origin_s ?? session.recent("READING")[0]?.t ?? session.nowS;
  const startS = Math.max(firstS, session.nowS - spanS);
  const readings = session.recent("READING").filter(({ t }) => t >= startS);
  const trace = filled(session.recent("TRACE"), readings).filter(({ t }) => t >= startS);
  const hers = readings.map(({ t, ecg_bpm }) => ({ t, bpm: ecg_bpm }));
  const fetus = lane(trace, 50, 210, 20, 12);
  const mother = session.info?.ecg ? lane(hers, 40, 160, 40, fetus.bottom + 30) : null;
  canvas.style.height = `${Math.ceil(mother ? mother.bottom + 8 : fetus.bottom + 24)}px`;
  const { pen, width } = prepare(canvas);
  const x = (/** @type {number} */ timeS) => AXIS_WIDTH + (timeS - startS) * pixelsPerS;

  const [zeroS, halfCmS] = [described?.origin_s ?? -session.unixMs(0) / 1000, 30 / cmPerMinute];
  for (const each of mother ? [fetus, mother] : [fetus]) {
    for (let step = Math.ceil((startS - zeroS) / halfCmS); x(zeroS + step * halfCmS) < width; step++) {
      const [at, bold] = [x(zeroS + step * halfCmS), step % BOLD_EVERY === 0];
      box(pen, at - 0.5, each.top, 1, each.bottom - each.top, bold ? "bold-grid" : "fine-grid");
      const time = described ? clockTime(step * halfCmS) : timeOfDay(1000 * step * halfCmS);
      if (bold && each === fetus && at < width - 20) label(pen, time, at, each.bottom + 14);
    }
    for (let bpm = each.low; bpm <= each.high; bpm += each.bpmPerCm / 2) {
      const bold = bpm % each.bpmPerCm === 0;
      box(pen, AXIS_WIDTH, each.y(bpm) - 0.5, width, 1, bold ? "bold-grid" : "fine-grid");
      if (bold) label(pen, bpm, AXIS_WIDTH - 5, each.y(bpm), "muted", "right");
    }
  }

  pen.save();
  pen.clip(new Path2D(`M${AXIS_WIDTH} 0H${width}V${canvas.clientHeight}H${AXIS_WIDTH}z`));
  for (const [key, sign] of Object.entries({ accelerations: "+", decelerations: "-" })) {
    for (const { t, duration_s: durationS, size_bpm: sizeBpm } of described?.[key] ?? []) {
      const name = sign === "+" ? "s1" : "s2";
      box(pen, x(zeroS + t), fetus.top, durationS * pixelsPerS, fetus.bottom - fetus.top, name, 0.14);
      label(pen, sign + sizeBpm, x(zeroS + t + durationS / 2), fetus.top + 10, name);
    }
  }
  for (const { t } of session.recent("MARK")) markAt(pen, x(t), fetus.top - 1);
  const only = (/** @type {boolean} */ suspect) =>
    trace.map(({ t, bpm, flags }) => ({ t, bpm: flags.includes("maternal_suspect") === suspect ? bpm : null }));
  line(pen, points(only(false), x, fetus.y), "ink", 1.3);
  dots(pen, points(only(true), x, fetus.y));
  if (mother) {
    line(pen, points(hers, x, mother.y), "mother", 1.3);
    label(pen, "Mother, from the ECG", AXIS_WIDTH + 6, mother.top + 10, "mother", "left");
  }
  pen.restore();
}

/** @type {(canvas: HTMLCanvasElement, session: Session) => void} */
export function drawTrend(canvas, session) {
  if (!canvas.clientWidth) return;
  const { pen, width, height } = prepare(canvas);
  const startS = session.nowS - TREND_S;
  const readings = session.recent("READING").filter(({ t }) => t >= startS);
  const rates = readings.map(({ bpm }) => bpm).filter(Boolean);
  if (!rates.length) return label(pen, "No rate yet", width / 2, height / 2);
  const x = (/** @type {number} */ timeS) => AXIS_WIDTH + ((timeS - startS) / TREND_S) * (width - AXIS_WIDTH - 4);
  const y = rateScale(pen, rates, width, 12, height - 22);
  for (const minute of [2, 4]) label(pen, `${minute} min ago`, x(session.nowS - 60 * minute), height - 8);
  label(pen, "now", width, height - 8, "muted", "right");
  for (const { t } of session.recent("MARK")) if (t >= startS) markAt(pen, x(t), 11);
  line(pen, points(readings, x, y), "accent", 2);
}

/**
 * Through a disconnection the device keeps only each second's rate. A deceleration then must still show.
 * @type {(trace: Found[], readings: Found[]) => Found[]}
 */
function filled(trace, readings) {
  const traced = new Set(trace.map(({ t }) => Math.ceil(t - TRACE_STEP_S / 2)));
  const lastS = trace.at(-1)?.t ?? 0;
  const fillers = readings.filter(({ t, backfilled }) => (backfilled || t < lastS) && !traced.has(t));
  return [...trace, ...fillers].sort((a, b) => a.t - b.t);
}

/** @type {(rates: Found[], x: (timeS: number) => number, y: (bpm: number) => number) => number[][]} */
function points(rates, x, y) {
  return rates.flatMap(({ t, bpm }, index) => {
    const broken = index && t - rates[index - 1].t > 1.9;
    return [...(broken ? [[0, Number.NaN]] : []), [x(t), y(bpm ?? Number.NaN)]];
  });
}

/**
 * The usual range, widened in steps of 20 bpm until every rate is inside it.
 * @param {Found[]} rates
 * @param {number} low
 * @param {number} high
 * @param {number} bpmPerCm
 * @param {number} top
 */
function lane(rates, low, high, bpmPerCm, top) {
  for (const { bpm } of rates) {
    while (bpm && bpm < low) low -= 20;
    while (bpm && bpm > high) high += 20;
  }
  const y = (/** @type {number} */ bpm) => top + ((high - bpm) / bpmPerCm) * CM;
  return { low, high, bpmPerCm, top, bottom: y(low), y };
}
