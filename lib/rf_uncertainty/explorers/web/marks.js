// The marks of a plot, and their keys in the legend.

export function element(tag, className, parent, text = "") {
  const node = parent.appendChild(document.createElement(tag));
  node.className = className;
  node.textContent = text;
  return node;
}

export function shape(tag, attributes, parent, text = "") {
  const node = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

function stroke({ colour, width, dashes }) {
  const pattern = dashes.map((length) => length * Math.max(width, 1.5)).join(" ");
  return {
    stroke: colour,
    "stroke-width": width * 1.15,
    "stroke-dasharray": pattern,
    fill: "none",
  };
}

function shading(layer) {
  const side = Math.sqrt(layer.y.length);
  const canvas = Object.assign(document.createElement("canvas"), { width: side, height: side });
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.fillStyle = layer.colour;
  layer.y.forEach((density, cell) => {
    context.globalAlpha = Math.min(1, Math.sqrt(density / layer.x[0]));
    context.fillRect(cell % side, side - 1 - Math.floor(cell / side), 1, 1);
  });
  return canvas.toDataURL();
}

export function drawMark(layer, x, y, box, parent) {
  if (layer.kind === "line") {
    const points = Array.from(
      layer.x,
      (at, i) => `${x(at).toFixed(2)},${y(layer.y[i]).toFixed(2)}`,
    );
    shape("polyline", { points: points.join(" "), ...stroke(layer) }, parent);
  } else if (layer.kind === "dots") {
    layer.x.forEach((at, i) => {
      const dot = { cx: x(at), cy: y(layer.y[i]), r: 3 * layer.width, fill: layer.colour };
      shape("circle", { ...dot, opacity: 0.85 }, parent);
    });
  } else if (layer.kind === "shade") {
    shape("image", { ...box, href: shading(layer), preserveAspectRatio: "none" }, parent);
  } else if (Number.isFinite(layer.x[0])) {
    const at = x(layer.x[0]);
    shape("line", { x1: at, x2: at, y1: box.y, y2: box.y + box.height, ...stroke(layer) }, parent);
  }
}

export function drawKey(layer, parent) {
  const key = shape("svg", { width: 26, height: 12, "aria-hidden": true }, parent);
  if (layer.kind === "dots") {
    shape("circle", { cx: 13, cy: 6, r: 5, fill: layer.colour }, key);
  } else if (layer.kind === "shade") {
    for (const step of [0, 1, 2, 3]) {
      const cell = { x: 6.5 * step, width: 6.5, height: 12, opacity: (step + 1) / 4 };
      shape("rect", { ...cell, fill: layer.colour }, key);
    }
  } else {
    shape("line", { x1: 0, x2: 26, y1: 6, y2: 6, ...stroke(layer) }, key);
  }
}
