// Plots that fit their boxes on a screen, a phone and paper, and let the page scroll.

const IS_TOUCHED = matchMedia("(pointer: coarse)").matches;
const CONFIG = {
  displaylogo: false,
  displayModeBar: IS_TOUCHED ? false : "hover",
  doubleClick: "reset+autosize",
  showTips: false,
  showSendToCloud: false,
  modeBarButtonsToRemove: ["sendChartToCloud", "sendDataToCloud", "select2d", "lasso2d"],
};
const LAYOUT = {
  margin: { l: 10, r: 28, t: 10, b: 10 },
  hoverlabel: { namelength: -1 },
  legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
};

const sizeOf = (box) => ({ width: box.clientWidth, height: box.clientHeight });

function fontNow() {
  const size = document.body.classList.contains("printing") ? 9 : innerWidth < 600 ? 10 : 12;
  return { family: "system-ui, sans-serif", size, color: "#1d2530" };
}

// Plotly reads markup in its names and titles.
const asText = (text) => element("span", text).innerHTML;

function plot(id, data, own) {
  const layout = { ...LAYOUT, ...sizeOf(byId(id)), font: fontNow(), uirevision: id, ...own };
  for (const name of ["xaxis", "yaxis", "yaxis2"].filter((each) => each in layout)) {
    layout[name] = { automargin: true, fixedrange: IS_TOUCHED, ...layout[name] };
    layout[name].title = { standoff: 8, ...layout[name].title };
  }
  if (IS_TOUCHED) layout.dragmode = false;
  return Plotly.react(id, data, layout, CONFIG);
}

// It waits for nothing, since a browser that is about to print does not.
function refitPlots() {
  const refit = (box) => {
    const size = sizeOf(box);
    const isChanged = size.width !== box.layout.width || size.height !== box.layout.height;
    return size.width && isChanged && Plotly.relayout(box, { ...size, font: fontNow() });
  };
  return Promise.all([...document.querySelectorAll(".js-plotly-plot")].map(refit));
}

function fitPlotsToThePage() {
  const layOut = (isPrinting) => {
    document.body.classList.toggle("printing", isPrinting);
    refitPlots();
  };
  addEventListener("resize", () => redraw(refitPlots));
  addEventListener("beforeprint", () => layOut(true));
  addEventListener("afterprint", () => layOut(false));
}
