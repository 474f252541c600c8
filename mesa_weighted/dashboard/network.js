// The network on two canvases: the edges, drawn only when they or the view change, and the vertices above.
// It draws a `Frame` of frames.py. Labels go in only as text.

const RING = "#CC79A7", NAMED = 40;  // Up to so many vertices in view, each shows its name.

function make(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function typed(Kind, data) {
  return new Kind(data.buffer.slice(data.byteOffset, data.byteOffset + data.byteLength));
}

function render({model, el}) {
  el.classList.add("mw-figure", "mw-network");
  const bar = make(el, "div", {className: "mw-bar"}), title = make(bar, "b");
  const search = make(bar, "input", {type: "search", placeholder: "Find a vertex", size: 14});
  const showAll = make(bar, "button", {textContent: "Show all"});
  const stage = make(el, "div", {className: "mw-stage"}), below = make(stage, "canvas"), above = make(stage, "canvas");
  const tip = make(stage, "div", {className: "mw-tip", hidden: true});
  const key = make(el, "div", {className: "mw-key"}), note = make(el, "div", {className: "mw-note"});
  // The view: the point at its centre, and how much of the layout fits between that and the nearest side.
  let view, drawnView, vertices, radii, pointed = -1, asked = 0, resting = 0, drag = null;
  let width = 540, height = 500, explained;

  const scale = () => Math.min(width, height) / 2 / view.reach;

  function places() {
    const k = scale(), x = width / 2, y = height / 2;
    return vertices.points.map(p => [x + (p[0] - view.x) * k, y - (p[1] - view.y) * k]);
  }

  function cleared(canvas) {
    const [across, down] = [width, height].map(x => Math.round(x * devicePixelRatio));
    if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, {width: across, height: down});
    // In software: thousands of small shapes are quicker so, above all without a graphics card.
    const pen = canvas.getContext("2d", {willReadFrequently: true});
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    return pen;
  }

  function fitted(trim) {
    const [x, y] = [0, 1].map(i => {
      const sorted = Float64Array.from(vertices.points, p => p[i]).sort(), cut = Math.floor(trim * sorted.length);
      return [sorted[cut], sorted[sorted.length - 1 - cut]];
    });
    const wide = Math.max(width / height || 1, 1);
    return {x: (x[0] + x[1]) / 2, y: (y[0] + y[1]) / 2, reach: 0.54 * Math.max((x[1] - x[0]) / wide, y[1] - y[0]) || 1};
  }

  function load() {
    if (!model.get("vertices").labels) return;
    const old = vertices;
    vertices = model.get("vertices");
    const most = Math.max(...vertices.degrees), size = Math.min(Math.max(Math.sqrt(300 / vertices.degrees.length), 0.3), 1.4);
    radii = vertices.degrees.map(k => size * Math.sqrt(6 + 60 * k / most));
    if (JSON.stringify(old?.points) !== JSON.stringify(vertices.points)) {
      // A few far vertices must not squeeze the others into a blob.
      const all = fitted(0), core = fitted(0.08);
      view = core.reach < all.reach / 2 ? {...core, reach: 1.2 * core.reach} : all;
      pointed = -1;
    }
    redraw(true);
  }

  function drawEdges(at) {
    const pen = cleared(below), edges = typed(Uint16Array, model.get("edges"));
    const faintest = Math.min(Math.max(300 / edges.length * Math.sqrt(Math.max(fitted(0.08).reach / view.reach, 1)), 0.025), 0.5);
    pen.strokeStyle = "#555";
    for (let i = 0; i < edges.length; i += 3) {
      const a = at[edges[i]], b = at[edges[i + 1]], share = edges[i + 2] / 255;
      if (!a || !b || Math.max(a[0], b[0]) < 0 || Math.max(a[1], b[1]) < 0 || Math.min(a[0], b[0]) > width || Math.min(a[1], b[1]) > height) continue;
      pen.lineWidth = 0.6 + 2.2 * share;
      pen.globalAlpha = faintest + Math.min(4 * faintest, 0.3) * share ** 2;
      pen.beginPath();
      pen.moveTo(...a);
      pen.lineTo(...b);
      pen.stroke();
    }
    drawnView = view;
  }

  function drawVertices(at) {
    const pen = cleared(above), colours = typed(Uint8Array, model.get("colours")), seen = [];
    const disc = (i, more) => { pen.beginPath(); pen.arc(...at[i], radii[i] + more, 0, 7); };
    at.forEach(([x, y], i) => { if (x > -9 && y > -9 && x < width + 9 && y < height + 9) seen.push(i); });
    for (const i of seen) {
      pen.fillStyle = `rgb(${colours[4 * i]},${colours[4 * i + 1]},${colours[4 * i + 2]})`;
      if (radii[i] < 1.5 && seen.length > 2000) pen.fillRect(at[i][0] - 1, at[i][1] - 1, 2, 2);
      else { disc(i, seen.length < at.length / 4 ? 1.5 : 0); pen.fill(); }
    }
    Object.assign(pen, {strokeStyle: RING, lineWidth: 2, fillStyle: model.get("legend").walker, font: "11px sans-serif"});
    for (const [, members] of model.get("groups")) for (const i of members) if (at[i]) { disc(i, 3.5); pen.stroke(); }
    for (const i of seen.filter(i => colours[4 * i + 3])) pen.fill(new Path2D(`M${at[i]}m0,-5l4.5,8h-9z`));
    pen.fillStyle = pen.strokeStyle = "#222";
    if (seen.length <= NAMED) for (const i of seen) pen.fillText(vertices.labels[i].slice(0, 24), at[i][0] + radii[i] + 4, at[i][1] - 4);
    tip.hidden = pointed < 0;
    if (pointed >= 0) { disc(pointed, 3); pen.stroke(); describe(at[pointed]); }
  }

  function describe([x, y]) {
    const {columns, states} = model.get("legend"), values = typed(Float64Array, model.get("values"));
    const own = columns.map((name, c) => {
      const value = values[pointed * columns.length + c];
      return `${name}: ${states ? states[value] : value?.toLocaleString("en")}`;
    });
    const groups = model.get("groups").filter(([, members]) => members.includes(pointed)).map(([words]) => words);
    const facts = `degree ${vertices.degrees[pointed]}, strength ${vertices.strengths[pointed]}`;
    tip.textContent = [vertices.labels[pointed], facts, ...own, ...groups].join("\n");
    tip.style.left = `${Math.max(Math.min(x + 12, width - tip.offsetWidth), 0)}px`;
    tip.style.top = `${y + 14 + tip.offsetHeight < height ? y + 14 : y - 14 - tip.offsetHeight}px`;
  }

  function explain() {
    const legend = model.get("legend"), entries = legend.key.map(([name, colour]) => ["●", name, colour]);
    if (legend.walker) entries.push(["▲", "walker", legend.walker]);
    if (model.get("groups").length) entries.push(["◯", "bottleneck or trap", RING]);
    const now = JSON.stringify([legend, entries]);
    if (now === explained) return;
    explained = now;
    title.textContent = legend.title;
    note.textContent = `${legend.caption} Drag to pan, scroll to zoom. ${model.get("hint")}`;
    key.replaceChildren();
    for (const [mark, name, colour] of entries) {
      const entry = make(key, "span");
      make(entry, "span", {textContent: mark}).style.color = colour;
      entry.append(` ${name}`);
    }
  }

  function redraw(edgesToo) {
    if (!vertices) return;
    if (edgesToo === true) drawnView = null;
    asked ||= requestAnimationFrame(() => {
      asked = 0;
      const at = places(), k = scale();
      if (!drawnView) drawEdges(at);
      // While the view moves, the picture of the edges moves with it.
      below.style.transform = `translate(${(drawnView.x - view.x) * k}px,${(view.y - drawnView.y) * k}px) scale(${drawnView.reach / view.reach})`;
      drawVertices(at);
      explain();
      model.set("drawn", model.get("number"));
      model.save_changes();
      el.dispatchEvent(new CustomEvent("mw-drawn", {bubbles: true}));
    });
  }

  function look(next) {
    view = next;
    clearTimeout(resting);
    resting = setTimeout(() => redraw(true), 150);
    redraw();
  }

  function nearest(event) {
    let best = -1, least = 8;
    places().forEach(([x, y], i) => {
      const gap = Math.hypot(x - event.offsetX, y - event.offsetY) - radii[i];
      if (gap < least) [best, least] = [i, gap];
    });
    return best;
  }

  function point(vertex) {
    above.style.cursor = vertex >= 0 && model.get("hint") ? "pointer" : "grab";
    if (vertex !== pointed) { pointed = vertex; redraw(); }
  }

  above.addEventListener("wheel", event => {
    event.preventDefault();
    const factor = Math.exp(Math.max(Math.min(event.deltaY * (event.deltaMode ? 0.05 : 0.002), 1), -1));
    const reach = Math.min(Math.max(view.reach * factor, 1e-5), 10), shift = (1 - reach / view.reach) / scale();
    look({x: view.x + (event.offsetX - width / 2) * shift, y: view.y - (event.offsetY - height / 2) * shift, reach});
  }, {passive: false});
  above.onpointerdown = event => {
    drag = event.button ? null : {x: event.clientX, y: event.clientY, view, moved: false};
    above.setPointerCapture(event.pointerId);
  };
  above.onpointermove = event => {
    if (!drag) return point(nearest(event));
    const x = event.clientX - drag.x, y = event.clientY - drag.y;
    if (drag.moved ||= Math.hypot(x, y) > 4) look({...view, x: drag.view.x - x / scale(), y: drag.view.y + y / scale()});
  };
  above.onpointerup = event => {
    if (drag && !drag.moved && nearest(event) >= 0) {
      model.set("chosen", [nearest(event), Date.now()]);
      model.save_changes();
    }
    drag = null;
  };
  above.onpointerleave = () => point(-1);
  showAll.onclick = () => look(fitted(0));
  search.oninput = () => {
    const wanted = search.value.trim().toLowerCase(), names = vertices.labels.map(label => label.toLowerCase());
    const tests = [name => name === wanted, name => name.startsWith(wanted), name => name.includes(wanted)];
    const found = wanted ? tests.map(test => names.findIndex(test)).find(i => i >= 0) ?? -1 : -1;
    search.setCustomValidity(wanted && found < 0 ? "No vertex that is drawn has this name." : "");
    point(found);
    if (found >= 0) look({x: vertices.points[found][0], y: vertices.points[found][1], reach: Math.min(view.reach, fitted(0.08).reach / 2)});
  };

  model.on("change:vertices", load);
  model.on("change:edges", () => redraw(true));
  for (const name of ["colours", "values", "legend", "groups", "number"]) model.on(`change:${name}`, () => redraw());
  const watcher = new ResizeObserver(() => {
    [width, height] = [stage.clientWidth || width, stage.clientHeight || height];
    redraw(true);
  });
  watcher.observe(stage);
  load();
  return () => { watcher.disconnect(); cancelAnimationFrame(asked); clearTimeout(resting); };
}

export default {render};
