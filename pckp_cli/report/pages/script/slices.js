// A plan or a section: the cells at one index of the axis `through`, which a slider moves.

class Slice {
  constructor(blocks, frame, id, title, [across, up, through]) {
    Object.assign(this, { blocks, frame, id, title, across, up, through });
    this.slider = byId(`${id}-slider`);
    Object.assign(this.slider, { min: 0, max: blocks.shape[through] - 1 });
  }

  cellAt(column, row) {
    const { strides } = this.blocks;
    return column * strides[this.across] + row * strides[this.up] + this.slider.valueAsNumber * strides[this.through];
  }

  cellUnder({ pointNumber: [row, column] }) {
    return this.cellAt(column, row);
  }

  axis(number) {
    const [first, last] = this.frame[number];
    return {
      title: { text: this.blocks.axes[number] },
      range: [this.blocks.along(number, first - 0.5), this.blocks.along(number, last + 0.5)],
      constrain: "domain", showgrid: false, zeroline: false, exponentformat: "none",
    };
  }

  draw({ shade }) {
    const { blocks, across, up, through } = this;
    const position = formatted(blocks.along(through, this.slider.valueAsNumber), 8);
    this.slider.labels[0].textContent = `${this.title} at ${blocks.axes[through]} = ${position}`;
    const trace = {
      type: "heatmap",
      z: range(blocks.shape[up], (row) => range(blocks.shape[across], (column) => shade(this.cellAt(column, row)))),
      x0: blocks.origin[across], dx: blocks.size[across], y0: blocks.origin[up], dy: blocks.size[up],
      colorscale: COLOUR_SCALE, zmin: 0, zmax: SHADES.length - 1, showscale: false,
      hoverinfo: "none", hoverongaps: false,
    };
    return plot(this.id, [trace], { xaxis: this.axis(across), yaxis: { ...this.axis(up), scaleanchor: "x" } });
  }
}
