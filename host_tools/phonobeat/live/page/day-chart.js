// A day's rate against the time of day.

import { AXIS_WIDTH, box, dots, label, line, markAt, prepare, rateScale } from "./canvas.js";
import { summed } from "./days.js";
import { clockTime, timeOfDay } from "./wording.js";

/** @typedef {import("./days.js").Day} Day */

const TICKS_S = [60, 300, 900, 1800, 3600, 2 * 3600, 3 * 3600, 6 * 3600];
const TICK_PIXELS = 48;
const COLUMN_PIXELS = 1.5;

/** @type {(day: Day, atS: number) => string} */
export function timeIn(day, atS) {
  return day.zeroMs === null ? clockTime(atS) : timeOfDay(day.zeroMs + 1000 * atS);
}

/**
 * A line of the mean, over a band from the lowest to the highest.
 * @type {(canvas: HTMLCanvasElement, day: Day) => void}
 */
export function drawDay(canvas, day) {
  const { pen, width, height } = prepare(canvas);
  const room = width - AXIS_WIDTH - 2;
  const [startS, endS] = [60 * Math.floor(day.firstS / 60), 60 * Math.floor(day.lastS / 60) + 60];
  const x = (/** @type {number} */ atS) => AXIS_WIDTH + ((atS - startS) / (endS - startS)) * room;
  const stepS = Math.ceil(((endS - startS) * COLUMN_PIXELS) / room);
  const starts = Array.from(
    { length: day.loggedS && Math.ceil((endS - startS) / stepS) },
    (_, index) => startS + index * stepS,
  );
  const [own, suspect, mother] = [day.bpm, day.suspectBpm, day.motherBpm].map((bpm) =>
    starts.map((atS) => ({ at: x(atS + stepS / 2), ...summed(bpm, atS, atS + stepS) })),
  );
  const rates = [...own, ...suspect, ...mother].flatMap(({ least, most }) => [least, most]).filter(Boolean);
  if (!rates.length) return label(pen, "No rate was found", width / 2, height / 2);
  const [top, bottom] = [14, height - 24];
  const y = rateScale(pen, rates, width, top, bottom);
  const tickS = TICKS_S.find((each) => x(startS + each) - AXIS_WIDTH >= TICK_PIXELS) ?? 12 * 3600;
  for (let atS = tickS * Math.ceil(startS / tickS); atS <= endS; atS += tickS) {
    box(pen, x(atS) - 0.5, top, 1, bottom - top + 4, "faint");
    label(pen, timeIn(day, atS), Math.min(x(atS), width - 16), height - 9);
  }
  const column = x(startS + stepS) - AXIS_WIDTH;
  for (const { at, least, most } of own) box(pen, at - column / 2, y(most), column, y(least) - y(most), "accent", 0.22);
  const means = (/** @type {typeof own} */ columns) => columns.map(({ at, mean }) => [at, y(mean)]);
  line(pen, means(own), "accent", 1.6);
  line(pen, means(mother), "mother", 1.2);
  dots(pen, means(suspect)); // over hers, as that is where it lies
  const hers = mother.map(({ most }) => most).filter(Boolean);
  if (hers.length) label(pen, "Mother", width - 4, y(Math.max(...hers)) - 9, "mother", "right");
  for (const { atS, endS } of day.moments) {
    if (endS === undefined) markAt(pen, x(atS), top - 2);
    else box(pen, x(atS), bottom - 4, Math.max(2, x(endS) - x(atS)), 4, "muted");
  }
}
