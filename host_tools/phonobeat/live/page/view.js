// A session in words and numbers, as the host's live/view.py gives it to the terminal. The words are the host's.

import { REASON_WORDS } from "./description.js";
import { LIMITS, WORDS } from "./host.js";
import { describeSplits } from "./split.js";
import { capital, growingLength, length } from "./wording.js";

/** @typedef {import("./records.js").Found} Found */
/** @typedef {import("./session.js").Session} Session */

/**
 * While the session is stale there is no reading in it, so none can be shown by mistake. Nor is there while the page
 * is hidden: a phone shows what was last drawn, hours later, before it lets the page run again.
 * @param {Session} session
 */
export function describe(session) {
  const rate = session.stale || document.hidden ? null : session.rate;
  const status = rate && session.status;
  const suspect = Boolean(rate?.bpm && rate.flags.includes("maternal_suspect"));
  const splits = session.recent("SPLIT").filter((split) => session.nowS - split.t <= LIMITS.split_span_s);
  return {
    stale: !rate,
    bpm: rate?.bpm ?? null,
    suspect,
    caption: capital(rate ? caption(rate, suspect) : "no reading"),
    advice: rate ? (WORDS.advice[suspect ? "maternal" : rate.reason] ?? "") : "",
    quality: rate?.quality ?? null,
    strength: rate && session.strength,
    motherBpm: rate?.ecg_bpm ?? null,
    split: rate && describeSplits(splits),
    rhythm: rate && flag(session, "RHYTHM", rhythm),
    murmur: rate && flag(session, "MURMUR", murmur),
    electrodes: rate && electrodes(session, rate),
    power: status ? power(status) : null,
    warnings: rate ? warnings(session, rate) : [],
  };
}

/**
 * @param {Found} rate
 * @param {boolean} suspect
 */
function caption(rate, suspect) {
  /** @type {Record<string, string>} */
  const reasons = REASON_WORDS;
  if (!rate.bpm) return reasons[rate.reason] ?? "no rate";
  return suspect ? "may be the mother's" : (WORDS.sources[rate.source] ?? "");
}

/**
 * @param {Session} session
 * @param {string} kind
 * @param {(found: Found) => string} words
 */
function flag(session, kind, words) {
  const last = session.recent(kind).at(-1);
  if (last && session.nowS - last.t <= LIMITS.flag_span_s) return words(last);
  const never = !last && session.nowS - session.linkedS > LIMITS.flag_span_s;
  return never ? "not sent: off, or older firmware" : null;
}

/** @param {Found} found */
function rhythm({ state, source }) {
  return WORDS.rhythm[state] + (source === "pcg" && state !== "unmeasured" ? ", from the sound alone" : "");
}

/** @param {Found} found */
function murmur({ state, timing }) {
  return WORDS.murmur[state] + (timing && state === "present" ? ` ${WORDS.murmur_timing[timing]}` : "");
}

/**
 * @param {Session} session
 * @param {Found} rate
 */
function electrodes({ info, status }, rate) {
  if (!info?.ecg) return "not in use";
  if (status?.ecg_blocked) return "switched off";
  return status?.lead_off || rate.flags.includes("lead_off") ? "lead off" : "attached";
}

/** @param {Found} status */
function power({ battery_percent, usb_power }) {
  return [battery_percent !== null && `${battery_percent} %`, usb_power && "USB"].filter(Boolean).join(", ") || null;
}

/**
 * @param {Session} session
 * @param {Found} rate
 * @returns {string[]}
 */
function warnings(session, rate) {
  const status = session.status ?? {};
  /** @type {Record<string, boolean>} */
  const causes = {
    ...Object.fromEntries(rate.flags.map((/** @type {string} */ name) => [name, true])),
    ecg_blocked: status.ecg_blocked,
    bench: !status.ecg_blocked && status.bench && status.usb_power && session.info?.ecg,
    lead_off: electrodes(session, rate) === "lead off",
    low_battery: (status.battery_percent ?? 100) <= LIMITS.low_battery_percent,
    log_overwritten: status.log_overwritten,
  };
  const found = Object.entries(WORDS.warnings).flatMap(([name, words]) => (causes[name] ? [words] : []));
  const lastS = session.fetal && !rate.bpm && session.recent("READING").findLast((each) => each.bpm)?.t;
  const without = lastS && growingLength(rate.t - lastS);
  if (without) found.push(`No fetal rate for ${without}`);
  if (session.missedS) found.push(`${length(session.missedS)} of readings never arrived`);
  return found;
}
