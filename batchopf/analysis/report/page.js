"use strict";

for (const chart of document.querySelectorAll(".chart")) {
  const figure = JSON.parse(chart.nextElementSibling.textContent);
  const buttons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  Plotly.newPlot(chart, figure.data, figure.layout, { responsive: true, displaylogo: false, modeBarButtons: buttons });
}

// Numbers sort from the largest and text from A on the first click. Empty cells always go last.
function sortBy(heading) {
  const isText = heading.classList.contains("text");
  const before = heading.getAttribute("aria-sort");
  const ascending = before ? before === "descending" : isText;
  const key = (row) => (isText ? row.cells[heading.cellIndex].textContent : row.cells[heading.cellIndex].dataset.value);
  const compare = isText ? new Intl.Collator(undefined, { numeric: true }).compare : (a, b) => a - b;
  const body = heading.closest("table").tBodies[0];
  const rows = [...body.rows];
  const filled = rows.filter((row) => key(row) !== undefined);
  filled.sort((a, b) => (ascending ? 1 : -1) * compare(key(a), key(b)));
  body.append(...filled, ...rows.filter((row) => key(row) === undefined));
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
