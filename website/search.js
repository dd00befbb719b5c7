// The order and the snippets of the search results. Sphinx loads this after its own searchtools.js.

const PHRASE_IN_TITLE = 30; // Sphinx's own scores reach about 16
const PHRASE_IN_HEADING = 20;
const SHARE_OF_HEADING = 8; // so that of two headings, the one that says little else comes first
const EACH_CHAPTER = -0.05; // so that of two like headings the earlier comes first, where the term is introduced
const CHANGELOG = -20; // it names many subjects that are explained elsewhere
const NAME_OF_THE_LIBRARY = 60;
const SHORTEST_MARKED_STEM = 5; // letters; a shorter one is a part of too many other words

let phrase = ""; // the query under way

var Scorer = {
  ...Scorer,

  // Sphinx scores each word by itself. To that we add the whole phrase, and the library's own names.
  score([page, title, _anchor, _description, score, _file, kind]) {
    const [pageTitle, heading] = title.toLowerCase().split(" > ");

    if (kind === "object") {
      const isThatName = pageTitle === `ns_lib.${phrase.replace(/^ns(_lib)?\./, "")}`;
      return isThatName ? score + NAME_OF_THE_LIBRARY : score;
    }
    if (page === "CHANGELOG" && pageTitle !== phrase) return score + CHANGELOG;
    if (heading?.includes(phrase)) {
      const share = phrase.length / heading.length;
      const chapter = Number(page.match(/^notebooks\/(\d+)/)?.[1] ?? 0);
      return score + PHRASE_IN_HEADING + SHARE_OF_HEADING * share + EACH_CHAPTER * chapter;
    }
    if (heading !== undefined) return score;
    return pageTitle.includes(phrase) ? score + PHRASE_IN_TITLE : score;
  },
};

// Sphinx finds a heading only if the query is half of it. Otherwise it would lead to the top of the heading's page.
const searchPages = Search.performTermsSearch;
Search.performTermsSearch = (stems, excluded) => {
  const stemmer = new Stemmer();
  const hasEveryWord = (heading) => {
    const itsStems = splitQuery(heading.toLowerCase()).map((word) => stemmer.stemWord(word));
    return [...stems].every((stem) => itsStems.includes(stem));
  };
  const { alltitles, docnames } = Search._index;
  const places = Object.entries(alltitles)
    .filter(([heading]) => hasEveryWord(heading))
    .flatMap(([heading, places]) => places.map(([page, id]) => ({ heading, page: docnames[page], id })));

  return searchPages(stems, excluded).flatMap((result) => {
    const [page, title, _anchor, ...rest] = result;
    const sections = places.filter((place) => place.page === page);
    if (!sections.length || sections.some(({ id }) => !id)) return [result]; // no id: the page's own title
    return sections.map(({ heading, id }) => [page, `${title} > ${heading}`, `#${id}`, ...rest]);
  });
};

// A result that names no section carries the words, to which site.js scrolls. A page is found by a word's stem, as
// "capacity" finds "capacities", so the stems go too.
const search = Search._performSearch;
Search._performSearch = (query, stems, excluded, words, ...rest) => {
  phrase = query.toLowerCase().trim();
  const marked = new Set([...words, ...[...stems].filter((stem) => stem.length >= SHORTEST_MARKED_STEM)]);
  const toTheWords = `?${new URLSearchParams({ highlight: [...marked].join(" ") })}`;

  return search(query, stems, excluded, words, ...rest).map(([page, title, anchor, ...others]) => {
    const isThePlace = anchor || title.toLowerCase().includes(phrase);
    return [page, title, isThePlace ? anchor : toTheWords, ...others];
  });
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
