// Times and text as people read them.

/** @param {number} count */
export const two = (count) => String(count).padStart(2, "0");

/** @param {string} words */
export const capital = (words) => words.charAt(0).toUpperCase() + words.slice(1);

/**
 * A place in a recording: 4:05, or 1:04:05.
 * @param {number} seconds
 */
export function clockTime(seconds) {
  const [hour, minute] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  return `${hour ? `${hour}:${two(minute)}` : minute}:${two(Math.floor(seconds % 60))}`;
}

/**
 * A length of time: 45 s, 3 min 20 s, or 2 h 5 min.
 * @param {number} seconds
 */
export function length(seconds) {
  const whole = Math.round(seconds);
  const [hour, minute, second] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
  const parts = [hour && `${hour} h`, minute && `${minute} min`, !hour && second && `${second} s`];
  return parts.filter(Boolean).join(" ") || "0 s";
}

/**
 * A length of time that is still growing, or "" while it is short. It changes only every ten seconds, or a screen reader
 * would never finish reading it out.
 * @param {number} seconds
 */
export function growingLength(seconds) {
  return seconds < 10 ? "" : length(10 * Math.floor(seconds / 10));
}

/**
 * The local time of day, on the 24-hour clock that the reports use.
 * @param {number} unixMs
 */
export function timeOfDay(unixMs, withSeconds = false) {
  const date = new Date(unixMs);
  return [date.getHours(), date.getMinutes(), ...(withSeconds ? [date.getSeconds()] : [])].map(two).join(":");
}
