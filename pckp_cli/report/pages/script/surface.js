// The ground in 3-D once the chosen pit is mined, as the floors and walls of its blocks.

const MOST_COLUMNS = 40000; // more are drawn as wider ones

// WebGL wipes its picture once that is shown, unless it is asked to keep it. Printing needs it kept.
const contextOf = HTMLCanvasElement.prototype.getContext;
HTMLCanvasElement.prototype.getContext = function (kind, options) {
  return contextOf.call(this, kind, { ...options, preserveDrawingBuffer: true });
};

// Four-sided faces, each of which shows one cell.
class Faces {
  constructor(shade) {
    Object.assign(this, { shade, cells: [] });
    this.trace = { x: [], y: [], z: [], i: [], j: [], k: [], intensity: [] };
  }

  // `corners` count from the grid's lowest corner, in cells. World coordinates would move the light.
  add(cell, corners) {
    const { x, y, z, i, j, k, intensity } = this.trace;
    const first = x.length;
    for (const corner of corners) [x, y, z].forEach((own, axis) => own.push(corner[axis]));
    i.push(first, first);
    j.push(first + 1, first + 2);
    k.push(first + 2, first + 3);
    const middle = this.shade(cell) + 0.5; // of its shade's share of the scale
    intensity.push(middle, middle);
    this.cells.push(cell);
  }
}

class Surface {
  constructor(blocks, frame) {
    Object.assign(this, { blocks, frame, id: "surface" });
    const [wide, long] = frame.map(([first, last]) => last + 1 - first);
    this.every = Math.ceil(Math.sqrt((wide * long) / MOST_COLUMNS));
    // Plotly would zoom at every turn of the wheel, and so stop the page's scrolling.
    byId(this.id).addEventListener("wheel", (event) => event.ctrlKey || event.stopPropagation(), true);
    addEventListener("beforeprint", () => this.copyToPaper());
  }

  cellUnder({ pointNumber }) {
    return this.cells[Math.floor(pointNumber / 2)];
  }

  // The cell that shows on top of a column, and the height at which it does. Air alone has none.
  column(x, y, isMined) {
    const { shape, strides, rows } = this.blocks;
    const foot = x + y * strides[1];
    let top = { foot, cell: null, height: this.frame[2][0] };
    for (let level = 0; level < shape[2]; level++) {
      const cell = foot + level * strides[2];
      if (isMined(cell)) return { foot, cell, height: level };
      if (rows[cell]) top = { foot, cell, height: level + 1 };
    }
    return top;
  }

  // Each bench of a wall shows the block that was mined from it, or else the rock behind.
  addWall(faces, isMined, one, other, ends) {
    if (!other) return;
    const [low, high] = one.height < other.height ? [one, other] : [other, one];
    const [from, to] = low === one ? ends : ends.toReversed(); // so that it faces the low side
    for (let level = low.height; level < high.height; level++) {
      const [before, behind] = [low, high].map(({ foot }) => foot + level * this.blocks.strides[2]);
      const cell = isMined(before) ? before : this.blocks.rows[behind] ? behind : low.cell;
      if (cell !== null) faces.add(cell, [[...from, level], [...to, level], [...to, level + 1], [...from, level + 1]]);
    }
  }

  facesOf({ isMined, shade }) {
    const faces = new Faces(shade);
    const [[west, east], [south, north]] = this.frame;
    let rowBefore = [];
    for (let y = south; y <= north; y += this.every) {
      const row = [];
      for (let x = west; x <= east; x += this.every) {
        const own = this.column(x, y, isMined);
        const [nextX, nextY] = [Math.min(x + this.every, east + 1), Math.min(y + this.every, north + 1)];
        if (own.cell !== null) faces.add(own.cell, [[x, y], [nextX, y], [nextX, nextY], [x, nextY]].map((corner) => [...corner, own.height]));
        this.addWall(faces, isMined, own, row.at(-1), [[x, y], [x, nextY]]);
        this.addWall(faces, isMined, own, rowBefore[row.length], [[nextX, y], [x, y]]);
        row.push(own);
      }
      rowBefore = row;
    }
    return faces;
  }

  draw(painter) {
    const faces = this.facesOf(painter);
    this.cells = faces.cells;
    const trace = {
      type: "mesh3d", ...faces.trace, intensitymode: "cell", hoverinfo: "none",
      colorscale: COLOUR_SCALE, cmin: 0, cmax: SHADES.length, showscale: false, flatshading: true,
      lighting: { ambient: 0.55, diffuse: 0.5, specular: 0, fresnel: 0, facenormalsepsilon: 0 },
      lightposition: { x: -30000, y: 60000, z: 100000 },
    };
    const [wide, long, high] = this.frame;
    const lengths = this.frame.map(([first, last], axis) => (last + 1 - first) * Math.abs(this.blocks.size[axis]));
    const [x, y, z] = lengths.map((length) => (2.2 * length) / Math.hypot(...lengths));
    // A little past the outermost faces, which would flicker on the very edge.
    const hidden = ([first, last]) => ({ range: [first - 0.1, last + 1.1], visible: false, showspikes: false });
    const [xaxis, yaxis, zaxis] = this.frame.map(hidden);
    const camera = { eye: { x: 0.35, y: -1.3, z: 1.75 }, center: { x: 0, y: -0.1, z: 0 } };
    const north = { text: this.blocks.axes[1].replace("y", "north"), showarrow: false, yshift: 14 };
    const annotations = [{ ...north, x: (wide[0] + wide[1] + 1) / 2, y: long[1] + 1, z: high[1] + 1 }];
    const scene = { annotations, xaxis, yaxis, zaxis, aspectratio: { x, y, z }, camera, dragmode: "turntable" };
    return plot(this.id, [trace], { scene, margin: { l: 0, r: 0, t: 0, b: 0 } });
  }

  // A browser prints what WebGL has drawn only once it is on a plain canvas.
  copyToPaper() {
    const drawn = byId(this.id).querySelector("canvas");
    if (!drawn) return;
    const paper = Object.assign(byId("surface-on-paper"), { width: drawn.width, height: drawn.height });
    paper.getContext("2d").drawImage(drawn, 0, 0);
  }
}
