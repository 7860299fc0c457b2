// What the chosen pit holds: its cards, its reserves and its grade-tonnage curves.

function showCards({ series, step }) {
  const isOneGroup = step > 1 && series.ends[step] - series.ends[step - 1] === 1;
  const card = ({ title, figures, adds_up: addsUp }) => {
    const parts = [element("dt", title), element("dd", formatted(figures[step]))];
    if (addsUp && isOneGroup) {
      const added = signed(figures[step] - figures[step - 1]);
      parts.push(element("dd", `${added} in this ${series.word}`, { className: "added" }));
    }
    return element("div", parts);
  };
  byId("cards").replaceChildren(...series.cards.map(card));
}

function showReserves(choice, { titles, labels, figures }) {
  const [tonnes] = figures;
  const rows = labels.flatMap((own, row) => {
    const place = choice.step * labels.length + row;
    const isTotal = row === labels.length - 1;
    const cells = [...own.map((text) => text ?? ""), ...figures.map((each) => formatted(each[place]))];
    return tonnes[place] > 0 || isTotal ? [cells] : [];
  });
  byId("reserves-of").textContent = `${choice.inWords}.`;
  fillTable(byId("reserves"), titles, rows);
  byId("reserves").style.setProperty("--columns", titles.length);
}

function showCurves(step, curves) {
  const figures = byId("curves").children;
  while (figures.length < curves.length) {
    const box = element("div", [], { className: "chart", id: `grade-tonnage-${figures.length}` });
    byId("curves").append(element("figure", [element("figcaption"), box]));
  }
  [...figures].forEach((figure, place) => {
    figure.hidden = place >= curves.length;
    figure.firstChild.textContent = `Grade and tonnage: ${curves[place]?.grade}`;
  });
  return Promise.all(curves.map((curve, place) => drawCurve(`grade-tonnage-${place}`, step, curve)));
}

function drawCurve(id, step, { grade, mass, cutoffs, tonnes, means }) {
  const own = (figures) => Array.from(figures.subarray(step * cutoffs.length, (step + 1) * cutoffs.length));
  const data = [
    { name: "rock at or above the cut-off", x: cutoffs, y: own(tonnes), line: { color: "#1f5fa8" } },
    { name: "its mean grade", x: cutoffs, y: own(means), line: { color: "#e39b2d" }, yaxis: "y2" },
  ];
  const axis = (text) => ({ title: { text: asText(text) }, rangemode: "tozero" });
  return plot(id, data, {
    xaxis: axis(`cut-off, ${grade}`),
    yaxis: axis(mass),
    yaxis2: { ...axis(grade), overlaying: "y", side: "right", showgrid: false, tickmode: "auto" },
    hovermode: "x unified",
  });
}
