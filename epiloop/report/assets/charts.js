// Draws each chart from the figures beside it, and swaps them as the pickers move.

const style = getComputedStyle(document.body);
const colour = (name) => style.getPropertyValue(`--${name}`);

const axis = {
  automargin: true,
  gridcolor: colour("rule"),
  zerolinecolor: colour("edge"),
  ticks: "",
  ticklabelstandoff: 6,
  separatethousands: true,
  title: { standoff: 10, font: { size: 12 } },
};
const template = {
  layout: {
    font: { family: style.fontFamily, size: matchMedia("(max-width: 36rem)").matches ? 10 : 12, color: colour("muted") },
    margin: { l: 8, r: 12, t: 8, b: 8 },
    xaxis: axis,
    yaxis: axis,
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { bgcolor: "white", bordercolor: colour("edge"), font: { color: colour("ink") }, namelength: -1 },
    bargap: 0.3,
    // On a touch screen, a drag has to scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  },
};
const config = { displayModeBar: false, responsive: true };

const charts = [...document.querySelectorAll(".chart")].map((card) => ({
  plot: card.querySelector(".plot"),
  picker: card.closest("section")?.querySelector("select"),
  figures: JSON.parse(card.querySelector("script").textContent),
}));

async function draw({ plot, picker, figures }) {
  // Plotly writes a zoom into the figure that it is given.
  const { data, layout } = structuredClone(figures[figures.length > 1 ? picker.selectedIndex : 0]);
  const { height, ...rest } = layout;
  plot.style.height = `${height}px`;
  await Plotly.newPlot(plot, data, { template, ...rest }, config);
  settle(plot);
  plot.on("plotly_afterplot", () => settle(plot));
}

// With a viewBox, a chart can be scaled for printing, during which no script can draw it again.
function settle(plot) {
  placeLabels(plot);
  for (const layer of plot.querySelectorAll(".main-svg")) {
    layer.setAttribute("viewBox", `0 0 ${layer.getAttribute("width")} ${layer.getAttribute("height")}`);
    layer.setAttribute("preserveAspectRatio", "xMinYMin");
  }
}

async function drawAll(some) {
  document.body.ariaBusy = "true";
  for (const chart of some) {
    await draw(chart);
    await new Promise((resume) => setTimeout(resume)); // The page can be read and scrolled meanwhile.
  }
  document.body.ariaBusy = "false";
}

function pick(name, index) {
  for (const picker of document.getElementsByName(name)) picker.selectedIndex = index;
  drawAll(charts.filter(({ picker, figures }) => picker?.name === name && figures.length > 1));
}

for (const picker of document.querySelectorAll("select")) {
  picker.onchange = () => pick(picker.name, picker.selectedIndex);
  for (const button of picker.closest(".picker").querySelectorAll("button")) {
    const step = Number(button.dataset.step);
    button.onclick = () => pick(picker.name, (picker.selectedIndex + step + picker.length) % picker.length);
  }
}

drawAll(charts);
