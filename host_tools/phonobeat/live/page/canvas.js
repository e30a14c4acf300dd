// What every picture on the page needs.

/** @typedef {CanvasRenderingContext2D} Pen */

/** @param {string} name */
export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

/**
 * A cleared canvas, sharp on any screen, whose units are CSS pixels.
 * @param {HTMLCanvasElement} canvas
 */
export function prepare(canvas) {
  const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, window.devicePixelRatio];
  const size = [Math.round(width * scale), Math.round(height * scale)];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = /** @type {Pen} */ (canvas.getContext("2d"));
  pen.setTransform(scale, 0, 0, scale, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.lineJoin = pen.lineCap = "round";
  return { pen, width, height };
}

/**
 * A line through [x, y] points. A y of NaN lifts the pen, so that a gap stays a gap.
 * @type {(pen: Pen, points: number[][], name: string, thickness?: number) => void}
 */
export function line(pen, points, name, thickness = 1) {
  pen.beginPath();
  let down = false;
  for (const [x, y] of points) {
    const present = Number.isFinite(y);
    if (present && !down) pen.moveTo(x - 0.01, y);
    if (present) pen.lineTo(x, y);
    down = present;
  }
  pen.strokeStyle = colour(name);
  pen.lineWidth = thickness;
  pen.stroke();
}

/**
 * A rate that may be the mother's, as dots. A dash pattern would run together, as it follows every wobble of the line.
 * @type {(pen: Pen, points: number[][]) => void}
 */
export function dots(pen, points) {
  const apart = new Map(points.filter(([, y]) => y).map(([x, y]) => [5 * Math.round(x / 5), y]));
  const lifted = [...apart].flatMap((point) => [point, [0, Number.NaN]]);
  line(pen, lifted, "doubt", 3);
}

/** @type {(pen: Pen, x: number, y: number, width: number, height: number, name: string, alpha?: number) => void} */
export function box(pen, x, y, width, height, name, alpha = 1) {
  pen.globalAlpha = alpha;
  pen.fillStyle = colour(name);
  pen.fillRect(x, y, width, height);
  pen.globalAlpha = 1;
}

/**
 * Text in any colour but the default is bold.
 * @type {(pen: Pen, words: string | number, x: number, y: number, name?: string, align?: CanvasTextAlign) => void}
 */
export function label(pen, words, x, y, name = "muted", align = "center") {
  pen.font = `${name === "muted" ? 400 : 600} 12px system-ui, sans-serif`;
  pen.fillStyle = colour(name);
  pen.textAlign = align;
  pen.textBaseline = "middle";
  pen.fillText(String(words), x, y);
}

export const AXIS_WIDTH = 28;

/**
 * Rule and label a scale that holds these rates, and return where a rate lies on it.
 * @type {(pen: Pen, rates: number[], width: number, top: number, bottom: number) => (bpm: number) => number}
 */
export function rateScale(pen, rates, width, top, bottom) {
  const [least, most] = [Math.min(...rates), Math.max(...rates)];
  const step = most - least > 110 ? 40 : most - least > 45 ? 20 : 10;
  const [low, high] = [step * Math.floor((least - 3) / step), step * Math.ceil((most + 3) / step)];
  const y = (/** @type {number} */ bpm) => top + ((high - bpm) / (high - low)) * (bottom - top);
  for (let bpm = low; bpm <= high; bpm += step) {
    box(pen, AXIS_WIDTH, y(bpm) - 0.5, width, 1, "faint");
    label(pen, bpm, AXIS_WIDTH - 5, y(bpm), "muted", "right");
  }
  return y;
}

/**
 * A mark is a triangle that points down at its moment.
 * @type {(pen: Pen, x: number, y: number) => void}
 */
export function markAt(pen, x, y) {
  pen.fillStyle = colour("s2");
  pen.fill(new Path2D(`M${x} ${y}l-5 -9h10z`));
}
