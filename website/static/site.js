// What the theme lacks.

// The theme would leave the sidebar where it was on the last page. Show its top, unless that hides the present page.
addEventListener("load", () => {
  const sidebar = document.querySelector(".bd-sidebar-primary");
  const here = sidebar.querySelector("a.current");
  sidebar.scrollTop = 0;

  const below = (here?.getBoundingClientRect().bottom ?? 0) - sidebar.getBoundingClientRect().top;
  if (below > sidebar.clientHeight) sidebar.scrollTop = below - sidebar.clientHeight / 2;
});

// A result of the search that names no section leads to the first place that has the words.
async function showFirstMatch() {
  if (!new URLSearchParams(location.search).has("highlight")) return;

  // Under this theme Sphinx does not mark them by itself, and it would prefer those of an earlier search.
  localStorage.removeItem("sphinx_highlight_terms");
  SphinxHighlight.highlightSearchWords();
  await new Promise((resolve) => setTimeout(resolve, 50)); // it marks them 10 ms later

  const matches = [...document.querySelectorAll("article span.highlighted")];
  matches.sort((first, second) => second.textContent.length - first.textContent.length); // a word before its stem
  const match = matches.find((match) => match.checkVisibility()) ?? matches[0];
  match?.closest("details")?.setAttribute("open", "");
  match?.scrollIntoView({ block: "center", behavior: "instant" });
}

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
  showFirstMatch();

  // A phone also reports a resize when its address bar slides away.
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) fitTables();
    width = innerWidth;
  });
  document.addEventListener("toggle", fitTables, { capture: true }); // a fold may hold a table, or widen one
});
