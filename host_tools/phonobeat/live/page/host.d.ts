// host.js is no file here. The host's live/site.py makes it, so that the page's words and limits are the host's own.

type Words = Record<string, string>;

export const TRANSPORT: "bluetooth" | "monitor";
export const LIMITS: Record<"stale_s" | "split_span_s" | "flag_span_s" | "low_battery_percent", number>;
export const WORDS: Record<"advice" | "sources" | "warnings" | "rhythm" | "murmur" | "murmur_timing", Words> &
  Record<"rhythm_note" | "murmur_note" | "headphones_note" | "mother_heard_note", string>;
export const HOLD: { guide: string; steps: [name: string, seconds: number, prompt: string][] };
export const SPLIT: Record<"fewest_beats" | "agreement_x10" | "steady_share" | "steady_spread_ms", number>;
export const PRESSURE: { curve: number[]; guide: string; caveats: string[]; refusals: Words } & Record<
  "narrowest_ms" | "widest_ms" | "flat_from_ms" | "flat_mmhg" | "least_margin_ms" | "shortest_hold_s" | "fewest_beats",
  number
>;
export const SOUND: { bands_hz: Record<string, number[]> } & Record<
  "full_scale" | "input_hz" | "audio_hz" | "shift_hz" | "reach_ms" | "release_ms",
  number
> &
  Record<"beat_level" | "beat_span_s" | "ceiling" | "most_gain", number>;
