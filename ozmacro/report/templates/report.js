"use strict";

const axis = { fixedrange: true, automargin: true, gridcolor: "#e8ecef", zerolinecolor: "#7d8a96" };
const template = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#56636f" },
    margin: { l: 8, r: 12, t: 6, b: 8, pad: 2 },
    paper_bgcolor: "rgba(0, 0, 0, 0)",
    plot_bgcolor: "rgba(0, 0, 0, 0)",
    showlegend: false,
    dragmode: false, // so that a finger scrolls the page
    barmode: "overlay",
    bargap: 0.3,
    hovermode: "x unified",
    hoverlabel: { bgcolor: "#fff", bordercolor: "#c9d1d8", namelength: -1, font: { color: "#1c2733" } },
    xaxis: {
      ...axis, showgrid: false, zeroline: false, showline: true, linecolor: "#c9d1d8",
      ticks: "outside", ticklen: 4, tickcolor: "#c9d1d8", tickangle: 0, spikethickness: 1,
      title: { font: { size: 11 }, standoff: 6 },
    },
    yaxis: { ...axis, nticks: 7, zerolinelayer: "above traces", exponentformat: "none", separatethousands: true, spikethickness: 1 },
  },
};

function draw(plot) {
  if (plot.data) return;
  const { data, layout } = JSON.parse(plot.parentElement.querySelector("script").textContent);
  Plotly.newPlot(plot, data, { ...layout, template }, { displayModeBar: false });
  resizing.observe(plot);
}

// There can be hundreds of charts, so each is drawn only as it comes near the screen.
const nearing = new IntersectionObserver(
  (entries) => entries.forEach((entry) => entry.isIntersecting && draw(entry.target)),
  { rootMargin: "300px" },
);
const widths = new WeakMap();
const resizing = new ResizeObserver((entries) => {
  for (const { target, contentRect: { width } } of entries) {
    if (!width) continue;
    if (widths.has(target) && widths.get(target) !== width) Plotly.Plots.resize(target);
    widths.set(target, width);
  }
});
const plots = [...document.querySelectorAll(".plot")];
plots.forEach((plot) => nearing.observe(plot));
addEventListener("beforeprint", () => plots.filter((plot) => plot.offsetParent).forEach(draw));

for (const choice of document.querySelectorAll(".choice")) {
  const select = choice.querySelector("select");
  select.addEventListener("change", () => {
    choice.querySelectorAll(".option").forEach((option, position) => {
      option.hidden = position !== select.selectedIndex;
    });
  });
}

// On a phone each row becomes a card, whose cells need their headings.
for (const table of document.querySelectorAll("table")) {
  const headings = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
  for (const cell of table.querySelectorAll("td")) cell.dataset.heading = headings[cell.cellIndex];
}

const nav = document.querySelector("nav");
const menu = nav.querySelector("button");
nav.addEventListener("click", ({ target }) => {
  menu.ariaExpanded = target === menu && menu.ariaExpanded !== "true";
});
const reading = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      nav.querySelector(`[href="#${target.id}"]`).parentElement.classList.toggle("here", isIntersecting);
    }
  },
  { rootMargin: "-30% 0px -69% 0px" },
);
document.querySelectorAll("section").forEach((section) => reading.observe(section));
