// A chart as SVG. It draws what `checks/charts.py` describes, and puts in text only as text.

const WIDTH = 480, HEIGHT = 215, LEFT = 58, RIGHT = 14, TOP = 6, BOTTOM = 36;
const NUMBERS = new Intl.NumberFormat("en", {maximumFractionDigits: 6});
const DASHES = ["5 3", "1.5 2.5", "7 2 1.5 2", "8 2 1.5 2 1.5 2"];
const MARKS = [
  "m-3,0a3,3 0 1 0 6,0a3,3 0 1 0 -6,0", "m-2.7,-2.7h5.4v5.4h-5.4z", "m0,-3.6l3.4,6h-6.8z", "m0,-3.6l3.6,3.6l-3.6,3.6l-3.6,-3.6z",
];

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function axis(values, range, log, from, to) {
  const known = values.filter(x => x !== null && (!log || x > 0)), f = log ? Math.log10 : x => x;
  let [low, high] = (range ?? (known.length ? [Math.min(...known), Math.max(...known)] : [1, 10])).map(f);
  if (!range) {
    const margin = Math.max(0.05 * (high - low), log ? (0.5 - high + low) / 2 : high > low ? 0 : 1);
    [low, high] = [low - margin, high + margin];
  }
  const ticks = [];
  if (log) {
    const stride = Math.ceil((high - low) / 6);
    for (let power = Math.floor(low); power <= high; power += stride)
      for (const digit of high - low < 3 ? [1, 2, 5] : [1]) ticks.push(digit * 10 ** power);
  } else {
    const unit = 10 ** Math.floor(Math.log10((high - low) / 6));
    const step = unit * [1, 2, 5, 10].find(digit => (high - low) / (digit * unit) <= 6.5);
    for (let i = Math.ceil(low / step); i * step <= high; i++) ticks.push(i * step);
  }
  return {ticks: ticks.filter(x => f(x) >= low && f(x) <= high), at: x => from + (f(x) - low) / (high - low) * (to - from)};
}

function spelled(x) {
  const short = Number(x.toPrecision(6));
  return x && (Math.abs(x) >= 1e6 || Math.abs(x) < 1e-3) ? short.toExponential().replace("+", "") : NUMBERS.format(short);
}

function paint(svg, series, points, high) {
  const {kind, colour, variant} = series;
  if (kind === "band") {
    const outline = [...points, ...high.reverse()].filter(Boolean);
    add(svg, "path", {class: "mw-band", d: outline.length ? `M${outline.join("L")}z` : "", fill: colour, opacity: 0.15});
  } else if (kind === "points" || kind === "bound") {
    const d = points.filter(Boolean).map(p => `M${p}${MARKS[kind === "bound" ? 2 : variant % 4]}`).join("");
    add(svg, "path", {d, fill: kind === "bound" ? "none" : colour, stroke: colour});
  } else {  // A point without a neighbour shows as a short stroke.
    const d = points.map((p, i) => !p ? "" : points[i - 1] ? `L${p}` : points[i + 1] ? `M${p}` : `M${p}m-4,0h8`).join("");
    const look = kind === "theory" ? {"stroke-width": 1.3, "stroke-dasharray": DASHES[variant % 4]} : {"stroke-width": 2};
    add(svg, "path", {d, fill: "none", stroke: colour, "stroke-linejoin": "round", ...look});
  }
}

function draw(el, chart) {
  const title = document.createElement("b"), key = document.createElement("div");
  title.textContent = chart.title;
  key.className = "mw-key";
  el.replaceChildren(title, key);
  const svg = add(el, "svg", {viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": chart.title});
  const x = axis(chart.series.flatMap(one => one.x), chart.x_range, !chart.x_range, LEFT, WIDTH - RIGHT);
  const y = axis(chart.series.flatMap(one => [...one.y, ...one.high ?? []]), chart.y_range, chart.log_y, HEIGHT - BOTTOM, TOP);
  for (const tick of x.ticks) {
    add(svg, "path", {d: `M${x.at(tick)},${TOP}V${HEIGHT - BOTTOM}`, stroke: "#eee"});
    add(svg, "text", {x: x.at(tick), y: HEIGHT - BOTTOM + 14, "text-anchor": "middle"}, spelled(tick));
  }
  for (const tick of y.ticks) {
    add(svg, "path", {d: `M${LEFT},${y.at(tick)}H${WIDTH - RIGHT}`, stroke: "#eee"});
    add(svg, "text", {x: LEFT - 4, y: y.at(tick) + 4, "text-anchor": "end"}, spelled(tick));
  }
  add(svg, "path", {d: `M${LEFT},${TOP}V${HEIGHT - BOTTOM}H${WIDTH - RIGHT}`, fill: "none", stroke: "#222"});
  add(svg, "text", {x: (LEFT + WIDTH) / 2, y: HEIGHT - 6, "text-anchor": "middle"}, chart.x);
  add(svg, "text", {transform: `translate(10,${(HEIGHT - BOTTOM) / 2})rotate(-90)`, "text-anchor": "middle"}, chart.y);
  for (const one of chart.series) {
    const placed = values => values.map((value, i) =>
      value === null || (chart.log_y && value <= 0) ? null : `${x.at(one.x[i]).toFixed(1)},${y.at(value).toFixed(1)}`);
    paint(svg, one, placed(one.y), placed(one.high ?? []));
    if (one.label) {
      const entry = key.appendChild(document.createElement("span")), isMark = ["points", "bound"].includes(one.kind);
      const level = one.kind === "band" ? 10 : 5;
      paint(add(entry, "svg", {width: 20, height: 10}), one, isMark ? ["10,5"] : [`0,${level}`, `20,${level}`], ["0,0", "20,0"]);
      entry.append(one.label);
    }
  }
}

export default {
  render({model, el}) {
    let asked = 0;
    const redraw = () => asked ||= requestAnimationFrame(() => {
      asked = 0;
      if (model.get("chart").series) draw(el, model.get("chart"));
    });
    el.classList.add("mw-figure", "mw-plot");
    model.on("change:chart", redraw);
    redraw();
    return () => cancelAnimationFrame(asked);
  },
};
