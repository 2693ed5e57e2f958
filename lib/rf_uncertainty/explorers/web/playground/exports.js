// The view as files: its numbers, its picture, and Python that computes it again.
import { shape } from "../marks.js";
import { columnOf } from "../solver/index.js";

export function download(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10000);
}

export function csvOf(view, level, picture, series) {
  const header = [
    "curve",
    "kind",
    view.axis,
    "quantity",
    "value",
    "rarely_predicted",
    "standard_error",
    "trials",
  ];
  const rows = picture.plots.flatMap(({ quantity, layers }) => {
    const column = columnOf(quantity, level);
    const lines = layers.filter(({ isSolved }) => isSolved);
    return [
      ...lines.flatMap(({ label, x, y, rare }) =>
        x.map((at, k) => [`"${label}"`, "theory", at, column, y[k], rare?.[k], "", ""]),
      ),
      ...series.flatMap(({ style, at }) =>
        at(quantity).map(({ x, y, error, trials }) => [
          `"${style.label}"`,
          "experiment",
          x,
          column,
          y,
          "",
          error,
          trials,
        ]),
      ),
    ];
  });
  const cells = (row) => row.map((cell) => (Number.isNaN(cell) ? "" : cell));
  // Without the byte order mark, Excel on Windows does not read the file as UTF-8.
  return `\ufeff${[header, ...rows].map((row) => cells(row).join(",")).join("\n")}\n`;
}

const PICTURE_STYLE = `
  text { fill: currentColor; font: 12px sans-serif; text-anchor: middle }
  .rfu-left { text-anchor: end }
  .rfu-start { text-anchor: start }
  .rfu-title { font-weight: bold }
  .rfu-axis, .rfu-grid { fill: none; stroke: currentColor }
  .rfu-grid { opacity: 0.1 }`;

/** The plots side by side, dark on white, over their legend. */
export function svgOf(el, ink) {
  const svg = shape("svg", { color: ink }, document.createDocumentFragment());
  shape("style", {}, svg, PICTURE_STYLE);
  shape("rect", { width: "100%", height: "100%", fill: "white" }, svg);
  let [left, bottom] = [0, 0];
  for (const plot of el.querySelectorAll(".rfu-plot")) {
    const canvas = plot.querySelector(".rfu-canvas");
    const { width, height } = canvas.viewBox.baseVal;
    const title = plot.querySelector(".rfu-heading").textContent;
    shape("text", { x: left + 8, y: 18, class: "rfu-start rfu-title" }, svg, title);
    const group = shape("g", { transform: `translate(${left},26)` }, svg);
    for (const part of canvas.querySelectorAll(".rfu-axes, .rfu-marks, .rfu-labels")) {
      group.append(part.cloneNode(true));
    }
    [left, bottom] = [left + width + 16, height + 30];
  }
  for (const entry of el.querySelectorAll(".rfu-legend .rfu-entry")) {
    const row = shape("g", { transform: `translate(58,${bottom})` }, svg);
    row.append(entry.querySelector("svg").cloneNode(true));
    shape("text", { x: 32, y: 10, class: "rfu-start" }, row, entry.textContent);
    bottom += 17;
  }
  svg.setAttribute("viewBox", `0 0 ${left} ${bottom + 4}`);
  return new XMLSerializer().serializeToString(svg);
}

// For each axis: the parameters that it leaves to a setting, and the rows of one curve.
const along = (ratios) => `models = [rfu.Model(${ratios}, **rest) for x in xs]
    rows = rfu.sweep(models, classifier, penalty, observables, on_failure="keep")`;
const PYTHON_AXES = {
  p_over_n: [["n_over_d"], along("x, n_over_d")],
  p_over_d: [["n_over_d"], along("x / n_over_d, n_over_d")],
  n_over_d: [["p_over_d"], along("p_over_d / x, x")],
  penalty: [
    ["p_over_d", "n_over_d"],
    `model = rfu.Model(p_over_d / n_over_d, n_over_d, **rest)
    penalties = xs if penalty == "x" else [penalty] * len(xs)
    rows = pd.concat(
        rfu.sweep(model, classifier, one, observables, on_failure="keep") for one in penalties
    )`,
  ],
};

export function pythonOf(view, { now, pinned }) {
  const literal = (value) => (value === null ? "None" : JSON.stringify(value));
  const list = (values) => `[${values.map(literal).join(", ")}]`;
  const [ratios, rows] = PYTHON_AXES[view.axis];
  const names = [
    ...ratios,
    "noise_variance",
    "signal_variance",
    "activation",
    "projection",
    "whitening",
  ];
  const setting = (name, values) =>
    `${name} = dict(\n${names.map((key) => `    ${key}=${literal(values[key])},\n`).join("")})\n`;
  const calls = view.curves.map(({ style, classifier, penalty, settings, isPinned }) => {
    const given = view.axis === "penalty" ? "x" : settings.penalty;
    const method = [style.label, classifier, penalty === "given" ? given : penalty];
    return `    curve(${method.map(literal).join(", ")}, **${isPinned ? "pinned" : "setting"}),\n`;
  });
  const columns = view.panels.map(({ quantity }) => columnOf(quantity, now.level));
  return `"""The curves of a view of the playground, from the Python library."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import rf_uncertainty as rfu

xs = np.geomspace(${view.xs[0]}, ${Number(view.xs.at(-1).toPrecision(12))}, ${view.xs.length})  # ${view.axis}
columns = ${list(columns)}
observables = [name for name in columns if name not in ("lambda", "temperature")]
${setting("setting", now)}${pinned ? setting("pinned", pinned) : ""}

def curve(name, classifier, penalty, ${ratios.join(", ")}, **rest):
    ${rows}
    rows.loc[rows.penalty_at_boundary, ["lambda", "temperature"]] = np.nan
    return rows.assign(curve=name, x=xs)


table = pd.concat([
${calls.join("")}])

figure, plots = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
scales = ${list(view.panels.map(({ log }) => (log.includes("y") ? "log" : "linear")))}
for plot, column, scale in zip(plots, columns, scales):
    for name, rows in table.groupby("curve", sort=False):
        plot.plot(rows.x, rows[column], label=name)
    plot.set(xscale="log", yscale=scale, xlabel=${literal(view.xlabel)}, ylabel=column)
plots[0].legend()

if __name__ == "__main__":
    plt.show()
`;
}
