// Puts a second against keys put so far, as SVG.

const [WIDTH, HEIGHT] = [760, 340];
const AREA = { left: 64, right: WIDTH - 24, top: 40, bottom: HEIGHT - 44 };
const COLOURS = ['#0969da', '#bc4c00'];

function ticksTo(most) {
  const power = 10 ** Math.floor(Math.log10(most / 5));
  const step = [1, 2, 5, 10].map((n) => n * power).find((n) => most / n <= 6);
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, i) => i * step);
}

/** Each of `series` is a name, and for each second the keys put by its end. */
export function plotRates(series) {
  const lines = series.map(([, totals]) =>
    totals.map((total, i) => [total, total - (totals[i - 1] ?? 0)]),
  );
  const [xs, ys] = [0, 1].map((axis) =>
    ticksTo(Math.max(...lines.flat().map((point) => point[axis]))),
  );
  const x = (keys) => (AREA.left + ((AREA.right - AREA.left) * keys) / xs.at(-1)).toFixed(1);
  const y = (rate) => (AREA.bottom - ((AREA.bottom - AREA.top) * rate) / ys.at(-1)).toFixed(1);
  const text = (left, top, anchor, content, colour = '#424a53') =>
    `<text x="${left}" y="${top}" text-anchor="${anchor}" fill="${colour}">${content}</text>`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="13">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    text(8, 20, 'start', 'Thousand puts in each second'),
    text((AREA.left + AREA.right) / 2, HEIGHT - 8, 'middle', 'Million keys put so far'),
    ...ys.map(
      (rate) =>
        `<path d="M${AREA.left} ${y(rate)}H${AREA.right}" stroke="#d8dee4"/>` +
        text(AREA.left - 8, Number(y(rate)) + 4, 'end', rate / 1e3),
    ),
    ...xs.map((keys) => text(x(keys), AREA.bottom + 18, 'middle', keys / 1e6)),
    ...lines.map(
      (points, i) =>
        `<polyline fill="none" stroke="${COLOURS[i]}" stroke-width="1.5" points="${points.map(([keys, rate]) => `${x(keys)},${y(rate)}`).join(' ')}"/>` +
        text(AREA.right - 90 * (lines.length - 1 - i), 20, 'end', series[i][0], COLOURS[i]),
    ),
    '</svg>\n',
  ].join('\n');
}
