// Drawing curves and their bands with uPlot. Colours come from the style sheet.

import { clock, DAY_MS, inUtc, points, REACH_95 } from "../format.js";
import { html, useLayoutEffect, useRef } from "../html.js";
import uPlot from "../vendor/uplot/uplot.js";
import { useWidth } from "./width.js";

const YEARS_ONLY_MS = 6 * 365 * DAY_MS;
const BAND_ALPHA = "22";
const darkScheme = matchMedia("(prefers-color-scheme: dark)");
/** By the least time between ticks. */
const TICK_FORMATS = [
  [360 * DAY_MS, inUtc({ year: "numeric" })],
  [28 * DAY_MS, inUtc({ month: "short", year: "numeric" })],
  [DAY_MS, inUtc({ day: "numeric", month: "short" })],
  [60_000, inUtc({ hour: "2-digit", minute: "2-digit" })],
  [0, clock],
];

/** `rows` are as `align` gives them. `pointed` is the row to mark, or null. */
export function Plot({ rows, height, pointed, onPoint }) {
  const [frame, width] = useWidth();
  const plot = useRef();
  const sides = [...rows[0].values.keys()];
  useLayoutEffect(() => {
    const made = (plot.current = new uPlot(options(sides, height, onPoint), columns(rows), frame.current));
    const repaint = () => made.redraw(false, true);
    darkScheme.addEventListener("change", repaint);
    return () => {
      darkScheme.removeEventListener("change", repaint);
      made.destroy();
    };
  }, [sides.length]);
  useLayoutEffect(() => void (width && plot.current.setSize({ width, height })), [width, height]);
  useLayoutEffect(() => void plot.current.setData(columns(rows)), [rows]);
  useLayoutEffect(() => {
    const left = pointed === null ? -10 : plot.current.valToPos(rows[pointed].time, "x");
    if (pointed !== plot.current.cursor.idx) plot.current.setCursor({ left, top: left < 0 ? -10 : 0 }, false);
  }, [pointed]);
  return html`<div ref=${frame} style=${{ height }} />`;
}

/** The times, then for each curve its rating and the top and bottom of its band. */
function columns(rows) {
  const line = (side, reach) =>
    rows.map(({ values }) => values[side] && values[side].rating + reach * values[side].deviation);
  const lines = rows[0].values.flatMap((_, side) => [0, REACH_95, -REACH_95].map((reach) => line(side, reach)));
  return [rows.map((row) => row.time), ...lines];
}

const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const colour = (side) => themed(`--side-${"ab"[side]}`);

function options(sides, height, onPoint) {
  const axis = { stroke: () => themed("--muted"), font: `12px ${themed("--sans")}`, ticks: { show: false } };
  const edge = { width: 0, pxAlign: 0, points: { show: false } };
  return {
    width: 300,
    height,
    ms: 1,
    padding: [8, 26, 0, 0],
    legend: { show: false },
    tzDate: (time) => uPlot.tzDate(new Date(time), "Etc/UTC"),
    scales: { x: { range: timeRange } },
    cursor: { y: false, drag: { x: false }, points: { size: (_, series) => (series % 3 === 1 ? 9 : 0) } },
    series: [
      {},
      ...sides.flatMap((side) => [
        { stroke: () => colour(side), width: 2, pxAlign: 0, points: { show: false } },
        { ...edge },
        { ...edge },
      ]),
    ],
    bands: sides.map((side) => ({ series: [3 * side + 2, 3 * side + 3], fill: () => colour(side) + BAND_ALPHA })),
    axes: [
      { ...axis, grid: { show: false }, size: 28, space: tickSpace, values: timeTicks },
      {
        ...axis,
        grid: { stroke: () => themed("--line"), width: 1 },
        size: 44,
        space: 30,
        values: (_, ticks) => ticks.map(points),
      },
    ],
    hooks: {
      setCursor: [(plot) => onPoint(plot.cursor.idx ?? null)],
      draw: [(plot) => sides.forEach((side) => markEnd(plot, side))],
    },
  };
}

function timeRange({ data: [times] }) {
  const room = times.length > 1 ? 0 : 2 * DAY_MS;
  return [times[0] - room, times.at(-1) + room];
}

/** Years are shorter than dates, and a lone point needs no hours around it. */
function tickSpace(plot, _axis, first, last, width) {
  if (plot.data[0].length === 1) return Math.max(60, width / 5);
  return last - first > YEARS_ONLY_MS && width < 500 ? 44 : 72;
}

function timeTicks(_plot, ticks, _axis, _space, stepMs) {
  const [, write] = TICK_FORMATS.find(([leastMs]) => stepMs >= leastMs);
  return ticks.map((time) => write(time));
}

/** A dot on the newest point. A curve of one point has no band to see, so it gets a bar. */
function markEnd(plot, side) {
  const [ratings, tops, bottoms] = plot.data.slice(3 * side + 1);
  const at = ratings.findLastIndex((rating) => rating !== null);
  if (at < 0) return;
  const { ctx } = plot;
  const x = plot.valToPos(plot.data[0][at], "x", true);
  const [y, top, bottom] = [ratings, tops, bottoms].map((line) => plot.valToPos(line[at], "y", true));
  ctx.save();
  ctx.fillStyle = colour(side) + BAND_ALPHA;
  if ((ratings[at - 1] ?? null) === null) ctx.fillRect(x - 8 * uPlot.pxRatio, top, 16 * uPlot.pxRatio, bottom - top);
  ctx.fillStyle = colour(side);
  ctx.beginPath();
  ctx.arc(x, y, 4 * uPlot.pxRatio, 0, 2 * Math.PI);
  ctx.fill();
  ctx.restore();
}
