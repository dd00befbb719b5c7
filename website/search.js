// The order and the snippets of the search results. Sphinx loads this after its own searchtools.js.

const PHRASE_IN_TITLE = 30; // Sphinx's own scores reach about 16
const PHRASE_IN_HEADING = 10;
const NAME_OF_THE_LIBRARY = 60;

var Scorer = {
  ...Scorer,

  // Sphinx scores each word by itself. To that we add the whole phrase, and the library's own names.
  score([_page, title, _anchor, _description, score, _file, kind]) {
    const phrase = (new URLSearchParams(location.search).get("q") ?? "").toLowerCase().trim();
    const [pageTitle, heading] = title.toLowerCase().split(" > ");

    if (kind === "object") {
      const isThatName = pageTitle === `ns_lib.${phrase.replace(/^ns(_lib)?\./, "")}`;
      return isThatName ? score + NAME_OF_THE_LIBRARY : score;
    }
    if (heading !== undefined) return heading.includes(phrase) ? score + PHRASE_IN_HEADING : score;
    return pageTitle.includes(phrase) ? score + PHRASE_IN_TITLE : score;
  },
};

/** A short formula as plain text, such as "v_max = 1". One that needs typesetting becomes an ellipsis. */
function plainFormula(tex) {
  const plain = tex
    .replace(/^\s*\\\(|\\\)\s*$/g, "")
    .replace(/\\(max|min)\b/g, "$1")
    .replace(/[{}]/g, "");
  return plain.includes("\\") ? "…" : plain;
}

// A snippet quotes the prose alone: not the theme's menus, code or TeX.
Search.htmlToText = (html, anchor) => {
  const article = new DOMParser().parseFromString(html, "text/html").querySelector("article");
  const notProse = ".headerlink, script, style, noscript, pre, details.hide, .aside, .figure-files";
  for (const part of article.querySelectorAll(notProse)) part.remove();
  for (const formula of article.querySelectorAll(".math")) formula.replaceWith(plainFormula(formula.textContent));

  const section = anchor ? article.querySelector(`[id="${anchor.slice(1)}"]`) : null;
  return (section ?? article).textContent.replace(/\s+/g, " ");
};

// Sphinx's own is blank if the words were found only in what is left out above.
Search.makeSearchSummary = (html, stems, anchor) => {
  const [BEFORE, LENGTH] = [100, 240]; // characters
  const text = Search.htmlToText(html, anchor).trim();
  const places = [...stems].map((stem) => text.toLowerCase().indexOf(stem));
  const firstPlace = Math.max(...places, 0);
  const start = firstPlace > BEFORE ? text.indexOf(" ", firstPlace - BEFORE) : 0;

  const summary = document.createElement("p");
  summary.className = "context";
  summary.textContent = `${start > 0 ? "…" : ""}${text.slice(start, start + LENGTH)}…`;
  return summary;
};
