// The rate over minutes: the fetal strip, and the adult trend.

import { band, label, line, prepare } from "./canvas.js";

const CM = 96 / 2.54; // a CSS centimetre; only the PDF is sure to be a real one
const LEFT = 30;
const TRACE_HZ = 4;
const TREND_S = 300;

function clockTime(seconds) {
  const [hour, minute] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const two = (count) => String(count).padStart(2, "0");
  return `${hour ? `${hour}:${two(minute)}` : minute}:${two(Math.round(seconds % 60))}`;
}

// The usual range, widened in steps of 20 bpm until every rate is inside it.
function lane(rates, low, high, bpmPerCm, top) {
  for (const bpm of rates) {
    while (bpm !== null && bpm < low) low -= 20;
    while (bpm !== null && bpm > high) high += 20;
  }
  const y = (bpm) => (bpm === null ? null : top + ((high - bpm) / bpmPerCm) * CM);
  return { low, high, bpmPerCm, top, bottom: y(low), y };
}

export function drawStrip(canvas, strip, cmPerMinute) {
  const pixelsPerS = (cmPerMinute * CM) / 60;
  const spanS = (canvas.clientWidth - LEFT - 2) / pixelsPerS;
  const startS = Math.max(strip.start_s, strip.start_s + strip.bpm.length / TRACE_HZ - spanS);
  const first = Math.ceil(startS - strip.start_s);
  const fetus = lane(strip.bpm.slice(first * TRACE_HZ), 50, 210, 20, 6);
  const mother = strip.mother_bpm && lane(strip.mother_bpm.slice(first), 40, 160, 40, fetus.bottom + 28);
  canvas.style.height = `${Math.ceil(mother ? mother.bottom + 8 : fetus.bottom + 24)}px`;
  const { pen, width } = prepare(canvas);
  const x = (seconds) => LEFT + (seconds - startS) * pixelsPerS;

  const halfCmS = 30 / cmPerMinute;
  for (const each of mother ? [fetus, mother] : [fetus]) {
    for (let step = Math.ceil(startS / halfCmS); x(step * halfCmS) < width; step++) {
      const at = x(step * halfCmS);
      line(pen, [[at, each.top], [at, each.bottom]], step % 6 ? "fine-grid" : "bold-grid");
      const labelled = each === fetus && step % 6 === 0 && at < width - 22;
      if (labelled) label(pen, clockTime(step * halfCmS), at, each.bottom + 13);
    }
    for (let bpm = each.low; bpm <= each.high; bpm += each.bpmPerCm / 2) {
      const bold = bpm % each.bpmPerCm === 0;
      line(pen, [[LEFT, each.y(bpm)], [width, each.y(bpm)]], bold ? "bold-grid" : "fine-grid");
      if (bold) label(pen, bpm, LEFT - 5, each.y(bpm), "muted", "right");
    }
  }

  pen.save();
  pen.beginPath();
  pen.rect(LEFT, 0, width, canvas.clientHeight);
  pen.clip();
  for (const [events, sign, name] of [[strip.accelerations, "+", "s1"], [strip.decelerations, "-", "s2"]]) {
    for (const event of events) {
      band(pen, x(event.t), fetus.top, event.duration_s * pixelsPerS, fetus.bottom - fetus.top, name);
      label(pen, sign + event.size_bpm, x(event.t + event.duration_s / 2), fetus.top + 10, name, "center", 600);
    }
  }
  const points = strip.bpm.map((bpm, index) => [x(strip.start_s + index / TRACE_HZ), fetus.y(bpm)]);
  for (const [start, end] of strip.suspect) {
    line(pen, points.slice(Math.max(0, start - 1), end + 1), "doubt", 1.5);
    points.fill([0, null], start, end);
  }
  line(pen, points, "ink", 1.3);
  if (mother) {
    line(pen, strip.mother_bpm.map((bpm, index) => [x(strip.start_s + index), mother.y(bpm)]), "mother", 1.3);
    label(pen, "Mother, from the ECG", LEFT + 6, mother.top + 10, "mother", "left", 600);
  }
  pen.restore();
}

// `trend` holds [second, bpm] pairs.
export function drawTrend(canvas, trend) {
  const { pen, width, height } = prepare(canvas);
  const endS = trend.at(-1)?.[0] ?? 0;
  const recent = trend.filter(([second]) => second >= endS - TREND_S);
  const rates = recent.map(([, bpm]) => bpm).filter(Boolean);
  if (!rates.length) return label(pen, "no rate yet", width / 2, height / 2);
  const step = Math.max(...rates) - Math.min(...rates) > 50 ? 20 : 10;
  const low = step * Math.floor((Math.min(...rates) - 5) / step);
  const high = step * Math.ceil((Math.max(...rates) + 5) / step);
  const x = (second) => width - 4 - ((endS - second) / TREND_S) * (width - LEFT - 4);
  const y = (bpm) => (bpm === null ? null : 10 + ((high - bpm) / (high - low)) * (height - 32));
  for (let bpm = low; bpm <= high; bpm += step) {
    line(pen, [[LEFT, y(bpm)], [width, y(bpm)]], "faint");
    label(pen, bpm, LEFT - 5, y(bpm), "muted", "right");
  }
  for (let minute = 1; minute < TREND_S / 60; minute++) label(pen, `-${minute} min`, x(endS - 60 * minute), height - 8);
  const points = recent.flatMap(([second, bpm], index) => {
    const unbroken = index === 0 || second === recent[index - 1][0] + 1;
    return [...(unbroken ? [] : [[0, null]]), [x(second), y(bpm)]];
  });
  line(pen, points, "ink", 2);
}
