// The widget: picks the frame that the controls select, and hands it to the plots.
import { element } from "./marks.js";
import { makePlot } from "./plot.js";
import { formatNumber } from "./scales.js";

function floats({ buffer, byteOffset, byteLength }) {
  return new Float32Array(buffer.slice(byteOffset, byteOffset + byteLength));
}

function adoptControls(el) {
  const root = el.closest(".rfu-explorer");
  for (const slider of root?.querySelectorAll(".widget-slider") ?? []) {
    const handle = slider.querySelector("[role=slider]");
    handle?.setAttribute("aria-label", slider.querySelector("label").textContent);
    handle?.setAttribute("aria-valuetext", slider.querySelector(".widget-readout").textContent);
  }
  // The book's theme turns the page on the arrow keys.
  if (root) root.onkeydown = (event) => event.key.startsWith("Arrow") && event.stopPropagation();
}

function render({ model, el }) {
  const problem = element("div", "rfu-problem", el);
  const area = element("div", "rfu-plots", el);
  const readouts = element("div", "rfu-readouts", el);
  problem.setAttribute("role", "alert");
  readouts.setAttribute("aria-live", "polite");
  const plots = model.get("scene").plots.map(() => makePlot(area));
  let [source, data] = [null, null];

  function pick({ start, length, steps }) {
    const first = steps.reduce((sum, step, i) => sum + step * model.get(`index_${i}`), start);
    return data.subarray(first, first + length);
  }

  function draw() {
    if (source !== model.get("data")) {
      source = model.get("data");
      data = floats(source);
    }
    const scene = model.get("scene");
    scene.plots.forEach((plot, i) => {
      const layers = plot.layers.map((layer) => {
        const colour = layer.colour === model.get("ink") ? "currentColor" : layer.colour;
        return { ...layer, colour, x: pick(layer.x), y: pick(layer.y) };
      });
      plots[i].update({ ...plot, layers });
    });
    readouts.replaceChildren();
    for (const { label, value } of scene.readouts) {
      const readout = element("span", "rfu-readout", readouts);
      element("span", "rfu-name", readout, label);
      element("b", "rfu-value", readout, formatNumber(pick(value)[0]));
    }
    problem.textContent = model.get("problem");
    area.classList.toggle("rfu-outdated", Boolean(problem.textContent));
    requestAnimationFrame(() => adoptControls(el));
  }

  model.on("change", draw);
  draw();
  el.addEventListener("focusin", () => adoptControls(el));
  return () => {
    model.off("change", draw);
    for (const plot of plots) plot.dispose();
  };
}

export default { render };
