// Puts the events into the figures that sections.py has laid out, and works the controls.
// Users' text reaches the page only through textContent.
"use strict";

// Plotly works on each point's colour at every change, so it is given no more than a panel can show.
const MOST_POINTS = 10000;
const ARRAYS = { float32: Float32Array, float64: Float64Array, int32: Int32Array, uint8: Uint8Array };
const element = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const pointer = { x: 0, y: 0 };
let report, shown;

function bytesOf(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

async function unpack() {
  const zipped = new Blob([bytesOf(element("payload").textContent)]).stream();
  const text = await new Response(zipped.pipeThrough(new DecompressionStream("gzip"))).text();
  return JSON.parse(text, (_, value) => (value?.arrayOf ? new ARRAYS[value.arrayOf](bytesOf(value.bytes).buffer) : value));
}

function config(name, isVector = true) {
  const tools = name === "space" ? ["tableRotation", "pan3d", "zoom3d", "resetCameraDefault3d"] : ["zoom2d", "pan2d", "resetScale2d"];
  return {
    responsive: true, displaylogo: false, showTips: false, scrollZoom: false, doubleClick: "reset",
    modeBarButtons: [["toImage", ...tools]],
    toImageButtonOptions: { filename: name, format: isVector ? "svg" : "png", scale: isVector ? 1 : 3 },
  };
}

// A view's events are numbered from 0. `rows` gives each one's row in the whole catalog.
function chosenView() {
  const view = report.views[element("view").selectedIndex], { cluster, relocated } = report.events;
  const rows = Int32Array.from(cluster.keys()).filter((row) => view.cluster === null || cluster[row] === view.cluster);
  const all = Int32Array.from(rows.keys());
  return { ...view, rows, events: all.filter((i) => relocated[rows[i]]), unmoved: all.filter((i) => !relocated[rows[i]]) };
}

function coordinates(members, stage, [east, north, down]) {
  const points = shown.points[stage], values = new Float32Array(members.length);
  members.forEach((i, n) => (values[n] = east * points[3 * i] + north * points[3 * i + 1] + down * points[3 * i + 2]));
  return values;
}

function coloursOf(members) {
  const values = report.colours[element("colour").value];
  return Float64Array.from(members, (i) => values[shown.rows[i]]);
}

const colourAxis = () => structuredClone(shown.colourAxes[element("colour").value]);

function covariance(row, a, b) {
  const [ee, en, ed, nn, nd, dd] = report.events.covariance.subarray(6 * row, 6 * row + 6);
  return a[0] * (ee * b[0] + en * b[1] + ed * b[2]) + a[1] * (en * b[0] + nn * b[1] + nd * b[2]) + a[2] * (ed * b[0] + nd * b[1] + dd * b[2]);
}

function inPanel(members, stage, panel, layout) {
  const [x, y] = shown.projections[panel].map((direction) => coordinates(members, stage, direction));
  const [xAxis, yAxis] = ["xaxis", "yaxis"].map((name) => layout[`${name}${panel ? panel + 1 : ""}`]);
  const within = (value, { range }) => (value - range[0]) * (value - range[1]) <= 0;
  return members.filter((_, i) => within(x[i], xAxis) && within(y[i], yAxis));
}

function evenSample(members) {
  const step = members.length / MOST_POINTS;
  return step <= 1 ? members : Int32Array.from({ length: MOST_POINTS }, (_, i) => members[Math.floor(i * step)]);
}

// A circle times the Cholesky factor of the covariance in the panel's plane.
function outlines(members, panel) {
  const [a, b] = shown.projections[panel], x = [], y = [];
  const centreX = coordinates(members, 1, a), centreY = coordinates(members, 1, b);
  members.forEach((member, i) => {
    const row = shown.rows[member], xx = Math.sqrt(Math.max(covariance(row, a, a), 0));
    const yx = xx ? covariance(row, a, b) / xx : 0, yy = Math.sqrt(Math.max(covariance(row, b, b) - yx * yx, 0));
    if (Number.isNaN(xx + yy)) return;
    for (let step = 0; step <= 32; step++) {
      const [cos, sin] = [Math.cos, Math.sin].map((f) => report.ellipseSigmas * f((step * Math.PI) / 16));
      x.push(centreX[i] + xx * cos);
      y.push(centreY[i] + yx * cos + yy * sin);
    }
    x.push(NaN);
    y.push(NaN);
  });
  return { x, y };
}

// The traces for the ranges of this layout. `shown.drawn` keeps the events of each, for the tooltips.
function sectionTraces(layout) {
  const traces = structuredClone(shown.figure.data), notes = new Set();
  shown.drawn = traces.map((trace) => {
    if (!trace.meta) return [];
    const { role, stage, panel } = trace.meta, all = role === "unmoved" ? shown.unmoved : shown.events;
    const visible = inPanel(all, stage, panel, layout);
    if (role === "ellipses") {
      const wanted = element("ellipses").checked, fits = visible.length <= report.mostEllipses;
      if (wanted && !fits) notes.add(`Ellipses show for up to ${report.mostEllipses}: zoom in.`);
      Object.assign(trace, outlines(wanted && fits ? visible : [], panel));
      return [];
    }
    const members = all.length > MOST_POINTS ? evenSample(visible) : all;
    if (members.length < visible.length) notes.add(`A panel draws ${count(MOST_POINTS)} at most.`);
    [trace.x, trace.y] = shown.projections[panel].map((direction) => coordinates(members, stage, direction));
    trace.hoverinfo = "none";
    if (role === "events") trace.marker.color = coloursOf(members);
    return members;
  });
  element("ellipses").disabled = !traces.some(({ meta }) => meta?.role === "ellipses");
  const onMap = inPanel(shown.events, 1, 0, layout).length;
  element("status").textContent = [`${count(onMap)} of ${count(shown.events.length)} relocated events are on the map.`, ...notes].join(" ");
  return traces;
}

function updateSections() {
  const plot = element("sections");
  return Plotly.react(plot, sectionTraces(plot.layout), { ...plot.layout, coloraxis: colourAxis() });
}

async function drawView() {
  shown = chosenView();
  const plot = element("sections"), { width, height, ...layout } = structuredClone(shown.figure.layout);
  // The page sets the width, and the panels keep their shape.
  const { l, r, t, b } = layout.margin, scale = (plot.clientWidth - l - r) / (width - l - r);
  plot.style.height = `${scale * (height - t - b) + t + b}px`;
  const traces = sectionTraces(layout), isVector = traces.every(({ type }) => type === "scatter");
  await Plotly.newPlot(plot, traces, { ...layout, coloraxis: colourAxis() }, config("sections", isVector));
  plot.on("plotly_relayout", () => enqueue(updateSections));
  showTooltips(plot, ({ curveNumber, pointNumber }) => shown.drawn[curveNumber][pointNumber]);
}

// A box at true scale around east, north and depth.
function sceneOf(bounds) {
  const longest = Math.max(0.1, ...bounds.map(([low, high]) => high - low));
  const spans = bounds.map(([low, high]) => Math.max(1.1 * (high - low), 0.2 * longest));
  const [xaxis, yaxis, zaxis] = ["East", "North", "Depth"].map((name, i) => ({
    title: { text: `${name} (km)` },
    range: (i < 2 ? [-0.5, 0.5] : [0.5, -0.5]).map((side) => (bounds[i][0] + bounds[i][1]) / 2 + side * spans[i]),
    nticks: Math.ceil(2 + (5 * spans[i]) / longest),
    showspikes: false, zeroline: false, showbackground: true, backgroundcolor: "#f7f8fa", gridcolor: "#d5dbe1",
  }));
  const unit = Math.max(Math.hypot(spans[0], spans[1]) / 2.1, spans[2] / 1.2), [x, y, z] = spans.map((span) => span / unit);
  const [along, across] = [1, 2].map((panel) => shown.projections[panel][0]);
  const eye = { x: 1.85 * across[0] + 0.5 * along[0], y: 1.85 * across[1] + 0.5 * along[1], z: 0.65 };
  // The near corner of a wide floor reaches far down, and would take an axis title out of the picture.
  const camera = { eye, center: { x: 0, y: 0, z: -0.08 - 0.1 * Math.min(x, y) } };
  return { xaxis, yaxis, zaxis, aspectmode: "manual", aspectratio: { x, y, z }, camera };
}

async function drawSpace() {
  const plot = element("space");
  plot.parentElement.hidden = !shown.events.length;
  if (!shown.events.length) return;
  if (!hasWebGl) {
    plot.style.height = "auto";
    plot.textContent = "This view needs WebGL, which the browser does not offer.";
    return;
  }
  const members = (shown.inSpace = evenSample(shown.events));
  element("thinned").textContent = members.length < shown.events.length ? `An even sample of ${count(members.length)} is shown.` : "";
  const [x, y, z] = [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map((direction) => coordinates(members, element("stage").value, direction));
  const marker = { size: members.length > 2000 ? 1.5 : 2.6, color: coloursOf(members), coloraxis: "coloraxis" };
  const coloraxis = colourAxis(), scene = sceneOf([...shown.bounds[0], shown.bounds[1][1]]);
  const layout = { ...report.layout, margin: { l: 0, r: 0, t: 0, b: 0 }, scene, coloraxis, uirevision: String(shown.cluster) };
  const isNew = !plot.data;
  await Plotly.react(plot, [{ type: "scatter3d", mode: "markers", x, y, z, marker, hoverinfo: "none" }], layout, config("space", false));
  if (isNew) showTooltips(plot, ({ pointNumber }) => shown.inSpace[pointNumber]);
}

function describe(row) {
  const events = report.events, { time, depth } = report.colours, magnitude = events.magnitude[row];
  const [east, north, down] = [0, 3, 5].map((i) => 1000 * Math.sqrt(events.covariance[6 * row + i]));
  const rounded = (value) => value.toFixed(value < 10 ? 1 : 0);
  return [
    events.id[row],
    `${new Date(time[row]).toISOString().replace("T", " ").replace("Z", " UTC")}${Number.isNaN(magnitude) ? "" : `, M ${magnitude.toFixed(1)}`}`,
    `${events.latitude[row].toFixed(4)}°, ${events.longitude[row].toFixed(4)}°, ${depth[row].toFixed(3)} km deep${events.relocated[row] ? " (final)" : ""}`,
    Number.isFinite(east + north + down) && `± ${rounded(east)} m east, ${rounded(north)} m north, ${rounded(down)} m depth (1σ)`,
    Number.isFinite(events.timeError[row]) && `± ${rounded(1000 * events.timeError[row])} ms`,
    events.cluster[row] && `Cluster ${events.cluster[row]}${events.neighbours[row] ? `, ${events.neighbours[row]} neighbours` : ""}`,
    !events.relocated[row] && `Not relocated: ${events.reasons[events.reason[row]]}`,
  ].filter(Boolean).join("\n");
}

function showTooltips(plot, memberAt) {
  const tooltip = element("tooltip");
  plot.on("plotly_unhover", () => (tooltip.hidden = true));
  plot.on("plotly_hover", ({ points: [point] }) => {
    const member = memberAt(point);
    tooltip.hidden = member === undefined;
    if (tooltip.hidden) return;
    tooltip.textContent = describe(shown.rows[member]);
    tooltip.style.left = "0";
    tooltip.style.left = `${Math.min(pointer.x + 14, innerWidth - tooltip.offsetWidth - 20)}px`;
    tooltip.style.top = `${pointer.y + (pointer.y > innerHeight / 2 ? -14 - tooltip.offsetHeight : 14)}px`;
  });
}

// One drawing at a time, each after the browser has had its turn. The body is busy until the last has ended.
let queue = Promise.resolve(), waiting = 0;
function enqueue(...steps) {
  document.body.ariaBusy = "true";
  for (const step of steps) {
    waiting++;
    queue = queue.then(() => new Promise((resume) => setTimeout(resume))).then(step).catch((error) => {
      element("status").textContent = `A figure could not be drawn: ${error.message}`;
      console.error(error);
    }).finally(() => (document.body.ariaBusy = String(--waiting > 0)));
  }
}

async function drawCharts() {
  for (const [name, { data, layout }] of Object.entries(report.charts)) await Plotly.newPlot(name, data, layout, config(name));
}

const hasWebGl = Boolean(document.createElement("canvas").getContext("webgl"));
addEventListener("mousemove", ({ clientX, clientY }) => Object.assign(pointer, { x: clientX, y: clientY }), true);
element("view").onchange = () => enqueue(drawView, drawSpace);
element("colour").onchange = () => enqueue(updateSections, drawSpace);
element("ellipses").onchange = () => enqueue(updateSections);
element("stage").onchange = () => enqueue(drawSpace);
enqueue(async () => (report = await unpack()), drawView, drawCharts, drawSpace);
