// Several curves on one time axis.

/**
 * A row for each time at which any curve has a point, with every curve's rating and deviation then.
 * Between two of its points a curve is a straight line, as it is drawn. Outside them it is null.
 */
export function align(histories) {
  const curves = histories.map((history) => history.map((point) => ({ ...point, time: Date.parse(point.time) })));
  const times = [...new Set(curves.flat().map((point) => point.time))].sort((early, late) => early - late);
  const columns = curves.map((curve) => sample(curve, times));
  return times.map((time, at) => ({ time, values: columns.map((column) => column[at]) }));
}

function sample(curve, times) {
  let next = 0;
  return times.map((time) => {
    while (curve[next]?.time < time) next += 1;
    const [before, after] = [curve[next - 1], curve[next]];
    if (after?.time === time) return after;
    if (!before || !after) return null;
    const share = (time - before.time) / (after.time - before.time);
    const between = (name) => before[name] + share * (after[name] - before[name]);
    return { rating: between("rating"), deviation: between("deviation") };
  });
}
