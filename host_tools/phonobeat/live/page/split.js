// What splits add up to: the last few beats, and a breath-hold's estimate of the pressure.
//
// The rules are those of the host's document/split_verdict.py and document/pressure.py, which explain them and give
// the limits and the words. A test holds the two to the same answers.

import { PRESSURE, SPLIT } from "./host.js";

/** @typedef {import("./records.js").Found} Found */

/**
 * @param {Found[]} beats SPLIT records
 * @returns {string | null}
 */
export function describeSplits(beats) {
  if (!beats.length) return null;
  const counted = beats.filter((beat) => beat.reason !== "skipped");
  const singles = counted.filter((beat) => beat.state === "single").length;
  const tenths = counted.flatMap((beat) => (beat.ms === null ? [] : [Math.round(10 * beat.ms)])).sort((a, b) => a - b);
  const near = tenths.map((low) => tenths.filter((each) => each >= low && each <= low + SPLIT.agreement_x10).length);
  const [count, sixth] = [tenths.length, Math.floor(tenths.length / 6)];
  const state = verdict(counted.length, singles, count, Math.max(0, ...near));
  if (state !== "split") return state === "single" ? "single" : "not measured";
  const medianMs = ((tenths[(count - 1) >> 1] + tenths[count >> 1]) >> 1) / 10;
  const spreadMs = ((tenths[count - 1 - sixth] - tenths[sixth]) >> 1) / 10;
  return `split by ${whole(medianMs)} ms${isSteady(singles, count, spreadMs) ? "" : ", varying"}`;
}

/**
 * The answer, its evidence and its caveats. Show them all.
 * @param {Found} hold a BREATH_HOLD record
 * @returns {string[]}
 */
export function describeHold(hold) {
  const { held_s: heldS, beats, single_beats: singles, split_beats: splits, split_ms: ms, spread_ms: spreadMs } = hold;
  const state = verdict(beats, singles, splits, splits);
  const obstacles = {
    too_short: heldS < PRESSURE.shortest_hold_s,
    single: state === "single",
    unsteady: state === "split" && !isSteady(singles, splits, spreadMs),
    too_few_beats: splits < Math.max(PRESSURE.fewest_beats, beats / 2),
    too_narrow: ms < PRESSURE.narrowest_ms,
    too_wide: ms > PRESSURE.widest_ms,
  };
  const reason = Object.entries(obstacles).find(([, applies]) => applies)?.[0];
  const size = state === "split" && ms ? `; split ${ms.toFixed(1)} ± ${spreadMs.toFixed(1)} ms` : "";
  const evidence = `Evidence: ${splits} split and ${singles} single of ${beats} beats in ${whole(heldS)} s${size}.`;
  if (reason) {
    const guide = ["too_short", "too_few_beats", "unsteady"].includes(reason) ? [PRESSURE.guide] : [];
    return [`No estimate: ${PRESSURE.refusals[reason]}.`, evidence, ...guide, ...PRESSURE.caveats];
  }
  const marginMs = Math.max(spreadMs, PRESSURE.least_margin_ms);
  const range =
    ms > PRESSURE.flat_from_ms
      ? `${PRESSURE.flat_mmhg} mmHg or more`
      : `${Math.floor(pressureMmhg(ms - marginMs))}-${Math.ceil(pressureMmhg(ms + marginMs))} mmHg`;
  const scope = "The range covers the split's spread and leaves out the curve's own error.";
  return [`Mean pulmonary artery pressure ${range}.`, evidence, scope, ...PRESSURE.caveats];
}

/** @type {(beats: number, singles: number, splits: number, agreeing: number) => string} */
function verdict(beats, singles, splits, agreeing) {
  const measured = singles + splits;
  if (3 * measured < beats) return "unmeasured";
  if (agreeing >= Math.max(SPLIT.fewest_beats, measured / 3)) return "split";
  return singles >= Math.max(SPLIT.fewest_beats, 2 * splits) ? "single" : "unmeasured";
}

/** @type {(singles: number, splits: number, spreadMs: number) => boolean} */
function isSteady(singles, splits, spreadMs) {
  return splits >= SPLIT.steady_share * (singles + splits) && spreadMs <= SPLIT.steady_spread_ms;
}

/**
 * The curve's inverse, by halving: it rises throughout.
 * @param {number} splitMs
 */
function pressureMmhg(splitMs) {
  let mmhg = 0;
  for (let step = 128; step > 1e-9; step /= 2) {
    const curveMs = PRESSURE.curve.reduceRight((sum, coefficient) => sum * (mmhg + step) + coefficient);
    if (curveMs <= splitMs) mmhg += step;
  }
  return mmhg;
}

/**
 * Halves go to the even number, as they do on the host.
 * @param {number} value
 */
function whole(value) {
  return value % 1 === 0.5 ? 2 * Math.round(value / 2) : Math.round(value);
}
