// A pasted text with the spans of it that the index holds, and the sources of one of them.

import { hitRow } from "./hits.js";
import { $, ask, counted, element, latestOnly, number, options, setStatus, unit } from "./shared.js";

/** @typedef {{start: number, end: number, count: number, highlight: number[], sources?: import("./shared.js").Hit[]}} Span */

const FIRST_SOURCES = 3;

/** The sources that are asked for each span, and the number of the span whose sources are shown. */
let sources = FIRST_SOURCES, chosen = -1;
/** @type {Span[]} */
let spans = [];

/** Cuts the text wherever a span starts or ends. Spans overlap, and a part then belongs to the one
 * that started last, so that each can be clicked. @param {string} text @returns {DocumentFragment} */
function marked(text) {
  const characters = Array.from(text), parts = new DocumentFragment();
  const cuts = [...new Set([0, ...spans.flatMap((span) => span.highlight), characters.length])].sort((a, b) => a - b);
  let latest = -1;
  for (const [at, from] of cuts.slice(0, -1).entries()) {
    while (spans[latest + 1]?.highlight[0] <= from) latest += 1;
    const part = characters.slice(from, cuts[at + 1]).join("");
    if (from < spans[latest]?.highlight[1]) {
      const mark = element("mark", latest % 2 ? "odd" : "", part);
      Object.assign(mark.dataset, { span: latest, from });
      if (from === spans[latest].highlight[0]) Object.assign(mark, { tabIndex: 0, role: "button" });
      parts.append(mark);
    } else {
      parts.append(part);
    }
  }
  return parts;
}

/** @param {number} spanNumber */
function choose(spanNumber) {
  chosen = spanNumber;
  const span = spans[chosen];
  $("span").hidden = !span;
  if (!span) return;
  for (const mark of $("marked").querySelectorAll("mark")) {
    const from = Number(mark.dataset.from);
    mark.classList.toggle("chosen", span.highlight[0] <= from && from < span.highlight[1]);
  }
  $("span-title").textContent = `This span of ${counted(span.end - span.start, unit())} occurs ${span.count === 1 ? "once" : `${number(span.count)} times`}`;
  $("sources").replaceChildren(...span.sources.map(hitRow));
  $("more-sources").hidden = span.sources.length >= span.count;
}

function clear() {
  $("marked").hidden = $("span").hidden = true;
}

const compare = latestOnly(async (signal) => {
  const text = $("pasted").value;
  if (!text) {
    setStatus("coverage", "");
    return clear();
  }
  const answer = await ask("overlap", { text, min_length: Number($("min-length").value), sources, ...options() }, signal);
  ({ spans } = answer);
  const percent = Math.min(answer.covered < answer.length ? 99 : 100, Math.max(1, Math.round((100 * answer.covered) / answer.length)));
  setStatus("coverage", spans.length === 0
    ? answer.short ? "This text is too short for a span of this length, and is not in the index whole" : "No span of this length is in the index"
    : `${percent}% of this text is in the index: ${number(answer.covered)} of ${counted(answer.length, unit())}, in ${counted(spans.length, "span")}`);
  $("marked").replaceChildren(marked(text));
  $("marked").hidden = false;
  choose(chosen >= 0 ? chosen : spans.findIndex((span) => span.end - span.start === answer.longest));
}, (message) => {
  setStatus("coverage", message, true);
  clear();
});

export function overlap() {
  [sources, chosen] = [FIRST_SOURCES, -1];
  compare();
}

for (const kind of ["click", "keydown"]) {
  $("marked").addEventListener(kind, (event) => {
    if (event.target.dataset.span && (kind === "click" || event.key === "Enter")) choose(Number(event.target.dataset.span));
  });
}
$("more-sources").addEventListener("click", () => {
  sources *= 4;
  compare();
});
