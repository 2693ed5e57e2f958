// Scales, ticks and number formats.

export function makeScale([low, high], [from, to], log) {
  const warp = log ? (value) => Math.log(Math.max(value, 1e-300)) : (value) => value;
  const slope = (to - from) / (warp(high) - warp(low));
  const scale = (value) => from + slope * (warp(value) - warp(low));
  scale.ticks = log ? logTicks(low, high) : linearTicks(low, high);
  return scale;
}

function linearTicks(low, high) {
  const rough = (high - low) / 6;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const ticks = [];
  for (let k = Math.ceil(low / step - 1e-6); k <= high / step + 1e-6; k++) ticks.push(k * step);
  return ticks;
}

function logTicks(low, high) {
  const factors = high / low < 400 ? [1, 2, 5] : [1];
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high) + 1e-6; power++) {
    ticks.push(...factors.map((factor) => factor * 10 ** power));
  }
  return ticks.filter((tick) => tick >= low * 0.999 && tick <= high * 1.001);
}

export function formatNumber(value) {
  if (!Number.isFinite(value)) return "none";
  if (Math.abs(value) < 1e-10) return "0";
  const text = Math.abs(value) < 1e-3 ? value.toExponential(2) : `${Number(value.toPrecision(4))}`;
  return text.replace(/^-/, "−");
}
