// Starts the parts that this page has.

async function start({ charts, ...data }) {
  await unpack(data);
  const choice = data.choice && new Choice(data.choice);
  if (choice) choice.follow(() => showCards(choice));
  if (data.views) addViews(choice, data.views);
  if (data.reserves) {
    choice.follow(() => {
      const { table, curves } = data.reserves[choice.series.word];
      showReserves(choice, table);
      return showCurves(choice.step, curves);
    });
  }
  for (const [id, chart] of Object.entries(charts)) {
    if (chart.coloured_by) colourLikeTheViews(chart, data.views);
    await plot(id, chart.data, chart.layout);
    if (choice) linkChart(choice, id, chart);
  }
  if (choice) document.querySelectorAll("table[data-series]").forEach((table) => linkTable(choice, table));
  fitPlotsToThePage();
  await redraw(...(choice?.followers ?? []), ...(data.study ? [addStudy(data.study)] : []));
}

// Each line of the chart has its group's number as its `meta`.
function colourLikeTheViews(chart, { layers }) {
  const { last } = layers.find(({ name }) => name === chart.coloured_by);
  for (const trace of chart.data) trace.line.color = SHADES[hueOf(trace.meta, last)];
}

start(JSON.parse(byId("data").textContent));
