// "Run the experiment": trials at some places of the horizontal axis, and their means so far.
import { fitOf, problemAt } from "../curves.js";
import { meanOf } from "../finite/counting.js";
import { makeRandom } from "../finite/random.js";
import { runTrial, TEST_POINTS } from "../finite/trial.js";
import { ConvergenceError } from "../solver/checks.js";

const TRAINED_HERE = ["erm", "temperature_scaled"];
const [PLACES, SMALLEST, MOST_FEATURE_ENTRIES, MOST_PROJECTION_ENTRIES] = [10, 3, 1e6, 2e5];

// A place is moved to the ratios that whole numbers allow.
function placesOf({ axis, xs }, now) {
  const { d } = now;
  return Array.from({ length: PLACES }, (_, k) => {
    const wanted = xs[Math.floor(((k + 0.5) * xs.length) / PLACES)];
    const { model } = problemAt(axis, wanted, now, {});
    const [n, p] = [model.n_over_d, model.n_over_d * model.p_over_n].map((ratio) =>
      Math.round(ratio * d),
    );
    const x = { p_over_n: p / n, p_over_d: p / d, n_over_d: n / d, penalty: wanted }[axis];
    return { x, size: { n, p, d }, trials: [] };
  }).filter(
    ({ size: { n, p } }) =>
      Math.min(n, p) >= SMALLEST &&
      n * p <= MOST_FEATURE_ENTRIES &&
      p * d <= MOST_PROJECTION_ENTRIES,
  );
}

function summaryOf(curves, places) {
  return curves.map(({ style }, k) => ({
    style,
    at: (quantity) =>
      places
        .filter(({ trials }) => trials.length)
        .map(({ x, trials }) => {
          const values = trials.map((trial) => trial[k][quantity] ?? NaN);
          const y = meanOf(values);
          const variance = meanOf(values.map((value) => (value - y) ** 2));
          return { x, y, error: Math.sqrt(variance / (values.length - 1)), trials: values.length };
        })
        .filter(({ y }) => Number.isFinite(y)),
  }));
}

/** A job for the scheduler. Each result has the points so far, and a sentence on them. */
export function* runExperiment(view, now, seed) {
  const curves = view.curves.filter(
    (one) => !one.isPinned && TRAINED_HERE.includes(one.classifier),
  );
  if (!curves.length) {
    return {
      series: [],
      status: "The page trains only ERM and Scaled: tick one under Classifiers.",
    };
  }
  const [places, random] = [placesOf(view, now), makeRandom(seed)];
  let failures = 0;
  const report = (rounds) => {
    const sentences = [
      `${rounds} of ${now.trials} trials done at d = ${now.d}. Dots are means counted on ${TEST_POINTS}`,
      "test points a trial; bars are one standard error.",
      places.length < PLACES &&
        `${PLACES - places.length} of ${PLACES} places are left out: too large or too small at this d.`,
      failures && `${failures} fits did not converge and are left out.`,
    ];
    return { series: summaryOf(curves, places), status: sentences.filter(Boolean).join(" ") };
  };
  for (let round = 0; round < now.trials; round++) {
    for (const { x, size, trials } of places) {
      try {
        const problems = curves.map((curve) => problemAt(view.axis, x, now, curve));
        const fits = problems.map(({ model, penalty }, k) =>
          fitOf(model, curves[k].classifier, penalty),
        );
        trials.push(yield* runTrial(problems[0].model, size, fits, now.level, random));
      } catch (error) {
        if (!(error instanceof ConvergenceError)) throw error;
        failures++;
      }
      yield report(round);
    }
  }
  return report(places.length ? now.trials : 0);
}

/** The picture with the experiment's points on it. */
export function withPoints(picture, series) {
  const plots = picture.plots.map((plot) => {
    const dots = series.map(({ style, at }) => {
      const column = (name) => at(plot.quantity).map((point) => point[name]);
      return {
        ...style,
        label: "",
        kind: "dots",
        width: 1.2,
        x: column("x"),
        y: column("y"),
        error: column("error"),
      };
    });
    return { ...plot, layers: [...plot.layers, ...dots] };
  });
  return { ...picture, plots };
}
