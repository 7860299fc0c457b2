// The model's cells, numbered with x fastest, then y, then z upward.

class Blocks {
  constructor(scene) {
    Object.assign(this, scene);
    const [nx, ny] = this.shape;
    this.strides = [1, nx, nx * ny];
    this.groupLayers = this.layers.filter(({ kind }) => kind === "group");
  }

  layer(name) {
    return this.layers.find((each) => each.name === name);
  }

  indicesOf(cell) {
    return this.shape.map((count, axis) => Math.floor(cell / this.strides[axis]) % count);
  }

  // Where an index lies on its axis. A cell's centre has a whole one.
  along(axis, index) {
    return this.origin[axis] + index * this.size[axis];
  }

  // For each axis, how many cells of a pit lie at each index.
  profiles(word, end) {
    const groups = this.layer(word).cells;
    const [alongX, alongY, alongZ] = this.shape.map((count) => Array(count).fill(0));
    let cell = 0;
    for (let z = 0; z < alongZ.length; z++) {
      for (let y = 0; y < alongY.length; y++) {
        for (let x = 0; x < alongX.length; x++, cell++) {
          if (!groups[cell] || groups[cell] > end) continue;
          alongX[x]++;
          alongY[y]++;
          alongZ[z]++;
        }
      }
    }
    return [alongX, alongY, alongZ];
  }

  // The first and last index on each axis of the largest pit and the ground around it.
  frame(word) {
    return this.profiles(word, Infinity).map((counts, axis) => {
      const [first, last] = [counts.findIndex(Boolean), counts.findLastIndex(Boolean)];
      const margin = Math.ceil((last - first) * 0.15) + 1;
      const top = axis === 2 ? Infinity : last + margin;
      return first < 0 ? [0, counts.length - 1] : [Math.max(first - margin, 0), Math.min(top, counts.length - 1)];
    });
  }

  // How to draw each cell, for this choice and colouring. Air has no shade.
  painter(choice, layer) {
    const { inside, outside } = colouringOf(layer);
    const [groups, end] = [this.layer(choice.series.word).cells, choice.end];
    const isMined = (cell) => groups[cell] > 0 && groups[cell] <= end;
    const shade = (cell) => {
      if (!this.rows[cell]) return null;
      if (isMined(cell)) return inside(layer.cells[cell]);
      if (outside) return outside(layer.cells[cell]);
      return this.groupLayers.some(({ cells }) => cells[cell]) ? LATER_SHADE : UNMINED_SHADE;
    };
    return { isMined, shade };
  }

  // Pairs of a name and a text.
  factsOf(cell) {
    const indices = [...this.indicesOf(cell), 1];
    const facts = this.positions.map(({ title, terms }) => {
      const position = terms.reduce((sum, term, place) => sum + term * indices[place], 0);
      return [title, String(Number(position.toFixed(3)))];
    });
    if (this.rows[cell] > 1) facts.push(["sub-blocks", `${this.rows[cell]}, taken together`]);
    for (const layer of this.layers) facts.push([layer.title, textOf(layer, layer.cells[cell])]);
    return facts.filter(([, text]) => text);
  }
}

function textOf(layer, number) {
  if (layer.kind === "label") return layer.labels[number];
  if (layer.kind === "amount") return Number.isNaN(number) ? "" : formatted(Number(number.toPrecision(7)), 7);
  if (layer.name === "mined") return number ? "yes" : "no";
  return number ? formatted(number) : "none";
}
