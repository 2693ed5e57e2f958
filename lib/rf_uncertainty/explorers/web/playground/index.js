// The playground's widget: keeps the controls, the address, the curves and the experiment in step.
import { adoptControls, asShown } from "../controls.js";
import { solveCurves } from "../curves.js";
import { makeFigure } from "../figure.js";
import { element } from "../marks.js";
import { makeScheduler } from "../schedule.js";
import { pinnable, readQuery, valuesOf, writeQuery } from "./address.js";
import { runExperiment, withPoints } from "./experiment.js";
import { csvOf, download, pythonOf, svgOf } from "./exports.js";
import { describePin, idleSliders, viewOf } from "./view.js";

const ADDRESS_DELAY_MS = 250;
const NO_POINTS = { series: [], status: "" };
const DAMAGED = "This link's settings could not be read, so the defaults are shown.";
const NOTHING_TICKED = "No curve is chosen: tick one under Classifiers.";

function render({ model, el }) {
  const book = model.get("recipe");
  const { fields, presets } = book;
  // JupyterLab's address is its own. Only a static page stores the widgets' state in a script.
  const ownsAddress = Boolean(document.querySelector("script[type$='widget-state+json']"));
  const sentence = element("div", "rfu-sentence", el);
  const figure = makeFigure(el, model.get("ink"));
  const [toolbar, status] = ["rfu-toolbar", "rfu-status"].map((name) => element("div", name, el));
  let [state, view, picture, points] = [{ pinned: null }, null, null, NO_POINTS];
  let [isWriting, isRunning, runs, experimentKey, warning, timer] = [false, false, 0, "", "", 0];

  function draw() {
    const notes = [warning, !view.curves.length && NOTHING_TICKED, picture?.problem];
    const problem = notes.filter(Boolean).join(" ");
    if (picture) figure.update({ ...withPoints(picture, points.series), problem });
    status.textContent = `${describePin(fields, state)} ${points.status}`;
  }

  const solver = makeScheduler(
    (next) => {
      picture = next;
      draw();
    },
    (busy) => {
      figure.area.setAttribute("aria-busy", busy);
      for (const one of files) one.disabled = busy || !view.curves.length;
    },
  );
  const trainer = makeScheduler(
    (next) => {
      points = next;
      draw();
    },
    (busy) => {
      isRunning = busy;
      run.textContent = busy ? "Stop" : "Run the experiment";
    },
  );

  function button(text, onclick) {
    return Object.assign(element("button", "rfu-button", toolbar, text), {
      type: "button",
      onclick,
    });
  }
  const run = button("Run the experiment", () =>
    isRunning ? trainer.stop() : trainer.start(() => runExperiment(view, state.now, runs++)),
  );
  const pin = button("", () => {
    const kept = valuesOf(pinnable(fields), ({ name }) => state.now[name]);
    adopt({ now: state.now, pinned: state.pinned ? null : kept });
  });
  const files = [
    button("CSV", () =>
      download("playground.csv", "text/csv", csvOf(view, state.now.level, picture, points.series)),
    ),
    button("SVG", () => download("playground.svg", "image/svg+xml", svgOf(el, model.get("ink")))),
    button("Python", () => download("playground_view.py", "text/x-python", pythonOf(view, state))),
  ];

  // Moving a control reports back at once, so `isWriting` keeps half-made states out.
  function write(traits) {
    isWriting = true;
    for (const [name, value] of Object.entries(traits)) model.set(name, value);
    model.save_changes();
    isWriting = false;
  }

  function adopt(next) {
    state = next;
    const query = writeQuery(fields, state);
    const preset = presets.findIndex((one) => one.state && writeQuery(fields, one.state) === query);
    state.preset = Math.max(preset, 0);
    write({ preset: state.preset });
    sentence.textContent = presets[state.preset].sentence;
    pin.textContent = state.pinned ? "Remove the pin" : "Pin these curves";
    view = viewOf(book, state);
    // A trial counts every quantity, so its points outlive a change of plot.
    const key = JSON.stringify({ ...state.now, left: 0, right: 0 });
    if (key !== experimentKey) {
      [experimentKey, points] = [key, NO_POINTS];
      trainer.stop();
    }
    solver.start(() => solveCurves(view, state.now));
    adoptControls(el, (root) => {
      const idle = idleSliders(view, state.now);
      for (const { name } of fields) {
        root.querySelector(`.rfu-field-${name}`)?.classList.toggle("rfu-idle", idle.includes(name));
      }
    });
    clearTimeout(timer);
    // A whole address, since a path that begins with "//" would be taken for a host.
    const address = () => Object.assign(new URL(location.href), { search: query });
    if (ownsAddress)
      timer = setTimeout(() => history.replaceState(null, "", address()), ADDRESS_DELAY_MS);
  }

  function readControls() {
    return valuesOf(fields, (field) => {
      const value = model.get(field.name);
      if (field.kind === "menu") return field.options[value];
      return asShown(value) === asShown(field.default) ? field.default : asShown(value);
    });
  }

  function moveControls({ now, pinned }) {
    write(valuesOf(fields, ({ name, options }) => options?.indexOf(now[name]) ?? now[name]));
    adopt({ now: readControls(), pinned });
  }

  function onChange() {
    if (isWriting) return;
    const [chosen, now] = [model.get("preset"), readControls()];
    if (chosen === state.preset && JSON.stringify(now) === JSON.stringify(state.now)) return;
    warning = "";
    if (chosen !== state.preset && presets[chosen].state) moveControls(presets[chosen].state);
    else adopt({ now, pinned: state.pinned });
  }

  const linked = ownsAddress ? readQuery(fields, location.search) : undefined;
  if (linked === null) warning = DAMAGED;
  moveControls(linked ?? { now: readControls(), pinned: null });
  model.on("change", onChange);
  return () => {
    model.off("change", onChange);
    solver.stop();
    trainer.stop();
    figure.dispose();
  };
}

export default { render };
