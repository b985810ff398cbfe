// The gain of the paper and the baseline of each lead, so that traces are whole and separate.

const STANDARD_GAIN = 10;
const MOST_GAIN = 40;
// In millimetres: the room for a lead's name, and the height under which a trace is hard to see.
const [NAME_MM, SMALL_MM] = [5, 2.5];
// At a gain that the user chose, the paper grows up to this many times its usual height.
const MOST_GROWTH = 4;

/** Where a lead's `points` lie: their `median`, and their `low` and `high`, in millivolts. */
export function reachOf(points) {
  const present = points.filter(([, low]) => !Number.isNaN(low));
  const levels = Float32Array.from(present, ([, low, high]) => (low + high) / 2).sort();
  const median = levels[levels.length >> 1] ?? 0;
  return {
    median,
    low: present.reduce((least, [, low]) => Math.min(least, low), median),
    high: present.reduce((most, [, , high]) => Math.max(most, high), median),
  };
}

/** The usual height of the paper for so many leads. */
export const usualHeight_mm = (leads) => leads * ([45, 35, 30][leads - 1] ?? 25);

/** Share `height_mm` among the leads, each according to the size of its trace.
 *
 * Returns the `gain` in mm/mV, the `height_mm` needed, whether a trace is `cut` even so, and for
 * each lead its `top_mm`, its `bottom_mm` and the height `zero_mm` of 0 mV. The lanes from
 * `before` are kept while the traces fit in them, so that scrolling does not shake the paper.
 */
export function fitLanes(reaches, height_mm, chosenGain, before) {
  const spans = reaches.map(({ low, high }) => high - low);
  const needed_mm = (gain) => spans.reduce((sum, span) => sum + span * gain + NAME_MM + 1, 0);
  const gain = chosenGain ?? automaticGain(Math.max(...spans), (each) => needed_mm(each) <= height_mm);
  if (before?.gain === gain && !before.cut && reaches.every((reach, k) => fits(reach, before.leads[k], gain))) return before;

  const total_mm = Math.min(Math.max(height_mm, 5 * Math.ceil(needed_mm(gain) / 5)), MOST_GROWTH * height_mm);
  const cut = needed_mm(gain) > total_mm;
  const spare_mm = (total_mm - needed_mm(gain)) / spans.length;
  let top_mm = 0;
  const leads = reaches.map(({ median, low, high }, k) => {
    const lane_mm = cut ? total_mm / spans.length : spans[k] * gain + NAME_MM + 1 + spare_mm;
    const centre_mv = cut ? median : (low + high) / 2;
    const lane = { top_mm, bottom_mm: top_mm + lane_mm, zero_mm: top_mm + (lane_mm + NAME_MM) / 2 + centre_mv * gain };
    top_mm += lane_mm;
    return lane;
  });
  return { gain, height_mm: total_mm, cut, leads };
}

/** As on a cart, the standard gain is halved until the traces fit. A tiny signal is enlarged. */
function automaticGain(tallest_mv, allFit) {
  let gain = STANDARD_GAIN;
  while (tallest_mv > 0 && tallest_mv * gain < SMALL_MM && gain < MOST_GAIN) gain *= 2;
  while (!allFit(gain)) gain /= 2;
  return gain;
}

function fits({ low, high }, { top_mm, bottom_mm, zero_mm }, gain) {
  return zero_mm - high * gain >= top_mm + NAME_MM && zero_mm - low * gain <= bottom_mm;
}
