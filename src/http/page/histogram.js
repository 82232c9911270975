// Fulfilled waits on a logarithmic axis, with the lengths to compare them with. All in seconds.

import { counted, span, svg } from './text.js';

const [LABEL_HEIGHT, BARS_HEIGHT, AXIS_HEIGHT] = [16, 92, 20];
const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const TICKS = [
  [0.001, [1, 3, 10, 30, 100, 300]], [1, [1, 3, 10, 30]], [MINUTE, [1, 3, 10, 30]],
  [HOUR, [1, 3, 12]], [DAY, [1, 3, 7, 30, 365]],
].flatMap(([unit, multiples]) => multiples.map((it) => it * unit));
const MAX_TICKS = 6;

// A wait of no length has to stand somewhere.
const log = (seconds) => Math.log(Math.max(seconds, 0.0005));

// `bins` are in order. Each of `deadline`, `within` and `waited` may be missing.
export function histogram(bins, { deadline, within, waited }) {
  const marks = [['deadline', 'deadline', deadline], ['within', 'within', within], ['waited', 'this wait', waited]]
    .filter(([, , seconds]) => seconds != null)
    .sort((a, b) => a[2] - b[2]);
  const base = Math.max(marks.length, 1) * LABEL_HEIGHT + 8 + BARS_HEIGHT;
  const lengths = [bins[0]?.from_seconds, bins.at(-1)?.to_seconds, deadline, within, waited].filter((it) => it != null);
  const [low, high] = [log(Math.min(...lengths)) - 0.7, log(Math.max(...lengths)) + 1];
  const share = (seconds) => (log(seconds) - low) / (high - low);
  const percent = (fraction) => `${(fraction * 100).toFixed(2)}%`;
  const x = (seconds) => percent(share(seconds));

  // Bins differ in width, so it is a bar's area that shows its count.
  const density = (bin) => bin.count / (log(bin.to_seconds) - log(bin.from_seconds));
  const tallest = Math.max(...bins.map(density));
  const bars = bins.map((bin) => {
    const { from_seconds: from, to_seconds: to, count } = bin;
    const height = Math.max(3, (BARS_HEIGHT * density(bin)) / tallest);
    const kind = deadline != null && from > deadline ? 'bar late' : 'bar';
    const width = percent((share(to) - share(from)) * 0.88);
    return svg('rect', { class: kind, x: x(from), y: base - height, width, height },
      svg('title', {}, `${counted(count, 'wait')} of ${span(from)} to ${span(to)}`));
  });

  const inRange = TICKS.filter((it) => share(it) > 0.06 && share(it) < 0.94);
  const stride = Math.ceil(inRange.length / MAX_TICKS);
  const ticks = inRange.filter((_, index) => index % stride === 0).map((it) => [
    svg('line', { class: 'axis', x1: x(it), x2: x(it), y1: base, y2: base + 4 }),
    svg('text', { x: x(it), y: base + AXIS_HEIGHT - 3, 'text-anchor': 'middle' }, span(it)),
  ]);

  // Each label has a line of its own. Those on the left run to the right above the later marks,
  // and the others run to the left above the earlier ones.
  const isOnLeft = ([, , seconds]) => share(seconds) < 0.4;
  const fromTop = [...marks.filter(isOnLeft), ...marks.filter((it) => !isOnLeft(it)).reverse()];
  const top = (index) => 2 + index * LABEL_HEIGHT;
  const lines = fromTop.map(([kind, , seconds], index) => {
    const beyond = { x: x(seconds), y: top(index), width: percent(1 - share(seconds)), height: base - top(index) };
    return svg('g', { class: kind },
      kind !== 'waited' && svg('rect', beyond),
      svg('line', { x1: x(seconds), x2: x(seconds), y1: top(index), y2: base }));
  });
  const labels = fromTop.map((mark, index) => {
    const [kind, name, seconds] = mark;
    const [anchor, dx] = isOnLeft(mark) ? ['start', 6] : ['end', -6];
    return svg('text', { class: `label ${kind}`, x: x(seconds), y: top(index) + 12, dx, 'text-anchor': anchor },
      `${name} ${span(seconds)}`);
  });

  return svg('svg', { width: '100%', height: base + AXIS_HEIGHT, role: 'img', 'aria-label': 'How long fulfilled waits took' },
    bars, lines, labels, ticks,
    svg('line', { class: 'axis', x1: 0, x2: '100%', y1: base, y2: base }));
}
