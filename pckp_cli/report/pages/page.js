// Draws the charts, and the plan, sections and surface from the scene's one byte a cell.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  modeBarButtonsToRemove: ["sendChartToCloud", "sendDataToCloud", "select2d", "lasso2d"],
};
const LAYOUT = {
  font: { family: "system-ui, sans-serif", size: 13, color: "#1d2530" },
  margin: { l: 70, r: 70, t: 30, b: 50 },
  legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
};
const COLOURS = ["#7a0403", "#e4460a", "#faba39", "#a2fc3c", "#1ae4b6", "#4686fb", "#3b2f80"];
const ROCK = "#dcdfe4";

const range = (count, entry) => Array.from({ length: count }, (_, index) => entry(index));
const rounded = (number) => String(Number(number.toFixed(2)));

function draw(id, data, layout) {
  for (const axis of ["xaxis", "yaxis"]) layout[axis] = { automargin: true, ...layout[axis] };
  return Plotly.react(id, data, { ...LAYOUT, uirevision: id, ...layout }, CONFIG);
}

async function unpack(text) {
  const packed = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

function slider(id, least, most, first, label, show) {
  const input = document.getElementById(`${id}-slider`);
  Object.assign(input, { min: least, max: most, value: first, disabled: least >= most });
  const update = () => {
    document.getElementById(`${id}-label`).textContent = label(Number(input.value));
    return show(Number(input.value));
  };
  input.addEventListener("input", update);
  return update();
}

async function drawScene(scene) {
  const cells = await unpack(scene.cells);
  const [nx, ny, nz] = scene.shape;
  const bands = scene.ends.length;
  const at = (x, y, z) => cells[(z * ny + y) * nx + x];
  const centres = scene.shape.map((count, axis) =>
    range(count, (index) => scene.origin[axis] + index * scene.size[axis]));

  // Bands take 1 to `bands` on the colour scale, and unmined rock the step after them.
  const edge = bands / (bands + 1);
  const colours = {
    colorscale: [...COLOURS.map((c, n) => [(edge * n) / (COLOURS.length - 1), c]), [edge, ROCK], [1, ROCK]],
    colorbar: { title: { text: scene.word }, thickness: 12, outlinewidth: 0 },
  };
  const ticks = range(bands, (n) => n + 1).filter((n) => (n - 1) % Math.ceil(bands / 7) === 0);
  Object.assign(colours.colorbar, { tickvals: ticks, ticktext: ticks.map((n) => String(scene.ends[n - 1])) });
  const shade = (cell) => (cell === scene.air ? null : cell === scene.unmined ? bands + 1 : cell);
  const names = range(bands, (n) => {
    const [first, last] = [(scene.ends[n - 1] ?? 0) + 1, scene.ends[n]];
    return first === last ? `${scene.word} ${last}` : `${scene.word}s ${first} to ${last}`;
  });

  function slice(id, across, up, cellAt) {
    const z = range(scene.shape[up], (v) => range(scene.shape[across], (u) => shade(cellAt(u, v))));
    const text = z.map((row) => row.map((band) => (band ? names[band - 1] ?? "not mined" : "")));
    const place = { x0: scene.origin[across], dx: scene.size[across], y0: scene.origin[up], dy: scene.size[up] };
    const trace = { type: "heatmap", z, text, ...place, ...colours, zmin: 0.5, zmax: bands + 1.5 };
    Object.assign(trace, { hoverongaps: false, hoverinfo: "x+y+text", showscale: id === "plan" && bands > 0 });
    const axis = (number) => ({
      title: { text: scene.axes[number] }, constrain: "domain", showgrid: false, zeroline: false, exponentformat: "none",
    });
    const margin = { l: 60, r: 10, t: 10, b: 40 };
    return draw(id, [trace], { xaxis: axis(across), yaxis: { ...axis(up), scaleanchor: "x" }, margin });
  }

  function surface(last) {
    const band = range(ny, () => Array(nx).fill(last + 1));
    const z = range(ny, (y) => range(nx, (x) => {
      let height = null;
      for (let level = 0; level < nz; level++) {
        const cell = at(x, y, level);
        if (cell <= last) {
          band[y][x] = cell;
          return centres[2][level] - scene.size[2] / 2;
        }
        if (cell !== scene.air) height = centres[2][level] + scene.size[2] / 2;
      }
      return height;
    }));
    const trace = { type: "surface", x: centres[0], y: centres[1], z, surfacecolor: band, ...colours };
    // Rock follows the last band on this scale, or the rim would blend through every later colour.
    const rim = (last + 0.25) / (bands + 1);
    const kept = colours.colorscale.filter(([place]) => place < rim);
    trace.colorscale = [...kept, [rim, colours.colorscale[kept.length][1]], [rim, ROCK], [1, ROCK]];
    Object.assign(trace, { cmin: 0.5, cmax: bands + 1.5, showscale: false, lighting: { ambient: 0.65, diffuse: 0.6 } });
    const [x, y, height] = scene.shape.map((count, axis) => count * scene.size[axis]);
    const longest = Math.max(x, y, height) / 1.5;
    const axis = (number) => ({ title: { text: scene.axes[number] }, nticks: 4, exponentformat: "none", tickfont: { size: 10 } });
    const heights = [centres[2][0] - scene.size[2], centres[2][nz - 1] + scene.size[2]];
    return draw("surface", [trace], {
      margin: { l: 0, r: 0, t: 0, b: 0 },
      scene: {
        xaxis: axis(0), yaxis: axis(1), zaxis: { ...axis(2), range: heights },
        aspectratio: { x: x / longest, y: y / longest, z: height / longest },
        camera: { eye: { x: 1.0, y: -1.55, z: 1.55 }, center: { x: 0, y: 0, z: -0.15 } },
      },
    });
  }

  // Each view opens where it cuts the most of the pit.
  const inPit = scene.shape.map((count) => Array(count).fill(0));
  cells.forEach((cell, index) => {
    if (cell > bands) return;
    inPit[0][index % nx]++;
    inPit[1][Math.floor(index / nx) % ny]++;
    inPit[2][Math.floor(index / (nx * ny))]++;
  });
  const cut = (id, title, axis, show) => slider(
    id, 0, scene.shape[axis] - 1, inPit[axis].indexOf(Math.max(...inPit[axis])),
    (index) => `${title} at ${scene.axes[axis]} = ${rounded(centres[axis][index])}`, show);

  await Promise.all([
    cut("plan", "Plan", 2, (z) => slice("plan", 0, 1, (x, y) => at(x, y, z))),
    cut("section-x", "Section", 1, (y) => slice("section-x", 0, 2, (x, z) => at(x, y, z))),
    cut("section-y", "Section", 0, (x) => slice("section-y", 1, 2, (y, z) => at(x, y, z))),
    slider("surface", 0, bands, scene.shown,
      (last) => (last ? `Surface after ${scene.word} ${scene.ends[last - 1]}` : "Surface before mining"), surface),
  ]);
}

Promise.all([
  ...Object.entries(DATA.charts).map(([id, chart]) => draw(id, chart.data, chart.layout)),
  DATA.scene && drawScene(DATA.scene),
]).then(() => { document.body.dataset.drawn = "yes"; });
