// The widget of the two-dimensional toy: trains on the points of `toy.py`, and fills in its scene.
import { computedWidget } from "./computed.js";
import { groupsOf, guessesOf, meanOf } from "./finite/counting.js";
import { dot, fitErm } from "./finite/erm.js";
import { erf, expit } from "./solver/special.js";

let kept = {};

function* featuresOf(points, units) {
  const [rows, scale] = [[], units.length ** -0.5];
  for (const [across, up] of points) {
    const row = new Float64Array(units.length);
    for (let j = 0; j < row.length; j++) {
      row[j] = scale * erf(units[j][0] * across + units[j][1] * up + units[j][2]);
    }
    rows.push(row);
    yield;
  }
  return rows;
}

const meanConfidence = (guesses) => meanOf(guesses.map(({ odds }) => expit(odds)));
const meanRight = (guesses) => meanOf(guesses.map(({ right }) => right));

export function* trainToy(recipe, settings) {
  const { points, labels, truth, plots } = recipe;
  const [side, width] = [Math.sqrt(truth.length), Math.round(settings.width)];
  if (kept.width !== width || kept.recipe !== recipe) {
    const cells = truth.map((_, i) => [
      ((i % side) + 0.5) / side,
      (Math.floor(i / side) + 0.5) / side,
    ]);
    const units = recipe.units.slice(0, width);
    kept = {
      width,
      recipe,
      train: yield* featuresOf(points, units),
      test: yield* featuresOf(cells, units),
    };
  }
  const { train, test } = kept;
  const weights = yield* fitErm(train, labels, settings.penalty);
  const logOdds = test.map((row) => dot(row, weights));
  const guesses = guessesOf(logOdds, truth);
  const groups = groupsOf(guesses, recipe.groups);
  const curve = { x: groups.map(meanConfidence), y: groups.map(meanRight) };
  const shade = (sign) => ({
    y: logOdds.map((odds) => Math.max(sign * Math.tanh(odds / 2), 0) ** 2),
  });
  const trained = { "blue shade": shade(1), "red shade": shade(-1), curve, groups: curve };
  const fitted = train.filter((row, i) => labels[i] * dot(row, weights) > 0);
  const readouts = {
    "right on its training points": fitted.length / train.length,
    "right on new points": meanRight(guesses),
    "mean confidence": meanConfidence(guesses),
  };
  return {
    plots: plots.map((plot) => ({
      ...plot,
      layers: plot.layers.map((layer) => ({ ...layer, ...trained[layer.name] })),
    })),
    readouts: Object.entries(readouts).map(([label, value]) => ({
      label,
      value: Number(value.toFixed(2)),
    })),
  };
}

export default computedWidget(trainToy);
