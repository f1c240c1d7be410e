"use strict";

function drawCharts() {
  const buttons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  for (const chart of document.querySelectorAll(".chart")) {
    const figure = JSON.parse(chart.nextElementSibling.textContent);
    Plotly.newPlot(chart, figure.data, figure.layout, { responsive: true, displaylogo: false, modeBarButtons: buttons });
  }
}

// The variants that are not shown wait outside the document.
const parts = [document, ...[...document.querySelectorAll("template")].map((each) => each.content)].map((holder) =>
  holder.querySelector("article"),
);

function showVariant(place) {
  for (const chart of document.querySelectorAll(".chart")) Plotly.purge(chart);
  document.querySelector("article").replaceWith(parts[place]);
  for (const link of document.querySelectorAll("nav [data-part]")) link.hidden = link.dataset.part !== place;
  drawCharts();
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

// A row stays if it holds every word that was typed.
function filter(card, text) {
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  const rows = [...card.querySelector("tbody").rows];
  for (const row of rows) {
    const held = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => held.includes(word));
  }
  card.querySelector("output").value = words.length ? `${rows.filter((row) => !row.hidden).length} of ${rows.length}` : "";
}

// A spreadsheet runs a cell that starts with = + - or @, and some start a new cell at a semicolon.
function asText(text) {
  return `"${text.replace(/(^|;)(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])/g, "$1'").replaceAll('"', '""')}"`;
}

function download(card) {
  const headings = [...card.querySelectorAll("th")];
  const title = (heading) => {
    const unit = [heading.matches(".share, .percent") && "%", heading.querySelector("small")?.textContent];
    return heading.querySelector("span").textContent + (unit.some(Boolean) ? ` (${unit.filter(Boolean).join(" ")})` : "");
  };
  const field = (cell) => (cell.classList.contains("text") ? asText(cell.textContent) : (cell.dataset.value ?? ""));
  const rows = [...card.querySelector("tbody").rows].filter((row) => !row.hidden);
  const lines = [headings.map(title).map(asText), ...rows.map((row) => [...row.cells].map(field))];
  const csv = `\ufeff${lines.map((fields) => fields.join(",")).join("\r\n")}\r\n`; // the mark tells Excel that it is UTF-8
  const name = `${card.querySelector("h3").textContent} ${card.closest("article")?.dataset.variant ?? ""}`;
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([csv], { type: "text/csv" }));
  link.download = `${name.toLowerCase().match(/[\p{L}\p{N}]+/gu).join("-").slice(0, 100)}.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

document.addEventListener("click", ({ target }) => {
  if (target.closest("th")) sortBy(target.closest("th"));
  if (target.matches(".download")) download(target.closest("details"));
});
document.addEventListener("input", ({ target }) => {
  if (target.matches(".tools input")) filter(target.closest("details"), target.value);
  if (target.matches("nav select")) showVariant(target.value);
});
drawCharts();
