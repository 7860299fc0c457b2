// The chosen pit, which all else follows: one step of one series. Step 0 mines nothing.

class Choice {
  constructor(allSeries) {
    this.allSeries = allSeries;
    this.followers = [() => this.showControls()];
    [this.series] = allSeries;
    this.step = this.series.ends.indexOf(this.series.own);
    this.listen();
  }

  // The last shell, pushback or period that is mined.
  get end() {
    return this.series.ends[this.step];
  }

  get inWords() {
    const { phrase, ends, remarks, is_numbered: isNumbered } = this.series;
    if (this.step === 0) return "Before mining";
    const name = isNumbered ? `${phrase} ${formatted(this.end)} of ${formatted(ends.at(-1))}` : phrase;
    return [name, remarks[this.end]?.join(", and ")].filter(Boolean).join(": ");
  }

  seriesOf(word) {
    return this.allSeries.find((each) => each.word === word);
  }

  follow(work) {
    this.followers.push(work);
  }

  choose(series, step) {
    Object.assign(this, { series, step });
    return redraw(...this.followers);
  }

  // `places` has a number for each step.
  chooseNearest(series, wanted, places = series.ends) {
    const distances = places.map((place) => Math.abs(place - wanted));
    this.choose(series, distances.indexOf(Math.min(...distances)));
  }

  listen() {
    const open = (series) => this.chooseNearest(series, series.own);
    byId("series").append(...this.allSeries.map((each) => new Option(each.title, each.word)));
    byId("series").hidden = this.allSeries.length === 1;
    byId("series").onchange = ({ target }) => open(this.seriesOf(target.value));
    byId("step").oninput = ({ target }) => this.choose(this.series, target.valueAsNumber);
    byId("step-number").onchange = ({ target }) => this.chooseNearest(this.series, Number(target.value));
    byId("reset").onclick = () => open(this.allSeries[0]);
  }

  showControls() {
    byId("chosen").textContent = this.inWords;
    byId("series").value = this.series.word;
    const { ends, is_numbered: isNumbered } = this.series;
    Object.assign(byId("step"), { max: ends.length - 1, value: this.step, hidden: !isNumbered });
    Object.assign(byId("step-number"), { max: ends.at(-1), value: this.end, hidden: !isNumbered });
  }
}

// A chart by shell, pushback or period has a line at the chosen one, and a click chooses.
function linkChart(choice, id, { series: word, places }) {
  const series = choice.seriesOf(word);
  if (!series) return;
  byId(id).parentNode.classList.add("choosable");
  byId(id).on("plotly_click", ({ points }) => choice.chooseNearest(series, points[0].x, places));
  choice.follow(() => {
    const x = (places ?? series.ends)[choice.step];
    const line = { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: "#1d2530", width: 2, dash: "dot" } };
    return Plotly.relayout(id, { shapes: choice.series === series && choice.step ? [line] : [] });
  });
}

function linkTable(choice, table) {
  const series = choice.seriesOf(table.dataset.series);
  if (!series) return;
  const rows = [...table.tBodies[0].rows];
  const endOf = (row) => Number(row.cells[0].textContent.replaceAll(",", ""));
  table.classList.add("choosable");
  for (const row of rows) row.onclick = () => choice.chooseNearest(series, endOf(row));
  choice.follow(() => {
    for (const row of rows) row.classList.toggle("chosen", choice.series === series && endOf(row) === choice.end);
  });
}
