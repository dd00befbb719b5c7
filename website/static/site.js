// What the theme lacks on a phone.

// A drawer closes when a link in it is followed. Otherwise it would hide the section that the link leads to.
for (const drawer of document.querySelectorAll("dialog[id$=sidebar-modal]")) {
  drawer.addEventListener("click", ({ target }) => {
    if (target.closest("a[href]")) drawer.close();
  });
}

// A table that is too wide for the page shows each row as a card, in which every cell has its column's title.
function labelCells(table) {
  const titles = table.querySelectorAll("thead th");
  for (const cell of table.querySelectorAll("tbody td")) {
    const label = document.createElement("div");
    label.className = "column-title";
    label.append(...(titles[cell.cellIndex]?.cloneNode(true).childNodes ?? []));
    cell.prepend(label);
  }
}

function fitTables() {
  for (const table of document.querySelectorAll("article table.table")) {
    table.classList.remove("cards");
    const isTooWide = table.offsetWidth > table.parentElement.clientWidth + 1;
    if (!isTooWide) continue;

    if (!table.querySelector(".column-title")) labelCells(table);
    table.classList.add("cards");
  }
}

addEventListener("load", async () => {
  await window.MathJax?.startup?.promise; // since formulas change the widths, and titles are copied as they are set
  await document.fonts.ready;
  fitTables();

  // A phone also reports a resize when its address bar slides away.
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) fitTables();
    width = innerWidth;
  });
  document.addEventListener("toggle", fitTables, { capture: true }); // a fold may hold a table, or widen one
});
