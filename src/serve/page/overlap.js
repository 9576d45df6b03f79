// A pasted text with the spans of it that the index holds, and the sources of one of them.

import { remember, view } from "./address.js";
import { bestMixture, bothEndings } from "./breaks.js";
import { hitRow } from "./hits.js";
import { ask, onLatest } from "./server.js";
import { $, counted, element, index, latestOnly, number, numberIn, objection, options, setStatus, unit } from "./shared.js";

/** @typedef {{start: number, end: number, count: number, highlight: number[], sources: import("./shared.js").Hit[]}} Span */

const FIRST_SOURCES = 3;
const MORE_SOURCES = 10;

/** What was asked, with the cursor of its next sources. */
let question = {};
/** @type {Span[]} */
let spans = [];
/** The number of the span whose sources are shown. */
let chosen = -1;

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

/** Adds the sources of the chosen span that are not shown yet. */
function showSources() {
  const { sources, count } = spans[chosen];
  $("sources").append(...sources.slice($("sources").childElementCount).map((hit) => hitRow(hit, question.version)));
  $("more-sources").hidden = sources.length >= count;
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
  $("sources").replaceChildren();
  $("span").scrollTop = 0;
  setStatus("sources-status", "");
  showSources();
}

function clear() {
  $("marked").hidden = true;
  $("span").hidden = true;
}

/** @param {any} answer @returns {string} */
function summary({ length, covered, short, warning }) {
  const percent = Math.min(covered < length ? 99 : 100, Math.max(1, Math.round((100 * covered) / length)));
  const none = short ? "This text is too short for a span of this length, and is not in the index whole" : "No span of this length is in the index";
  const some = `${percent}% of this text is in the index: ${number(covered)} of ${counted(length, unit())}, in ${counted(spans.length, "span")}`;
  return `${spans.length === 0 ? none : some}${objection(warning)}`;
}

/** The answers for a text with each kind of line break, and for the best mixture of those.
 * @param {object} asked @param {AbortSignal} signal @returns {Promise<[string[], any[]]>} */
async function askWithEachEnding(asked, signal) {
  const answer = (/** @type {string} */ text) => ask("overlap", { ...asked, text, sources: FIRST_SOURCES, cursor: "" }, signal);
  const texts = bothEndings($("pasted").value);
  const answers = await Promise.all(texts.map(answer));
  const mixture = texts.length > 1 ? bestMixture(texts[0], answers) : texts[0];
  return texts.includes(mixture) ? [texts, answers] : [[...texts, mixture], [...answers, await answer(mixture)]];
}

const compare = latestOnly("spans", async (signal) => {
  const [asked, texts, answers] = await onLatest(signal, async () => {
    const asked = { ...options(), min_length: numberIn("min_length", "The least length"), whole: true, version: index.version };
    return [asked, ...(await askWithEachEnding(asked, signal))];
  });
  const shares = answers.map(({ covered, length }) => covered / Math.max(length, 1));
  const best = shares.indexOf(Math.max(...shares));
  const answer = answers[best];
  more.cancel();
  question = { ...asked, text: texts[best], cursor: answer.cursor };
  spans = answer.spans;
  setStatus("coverage", summary(answer));
  $("marked").replaceChildren(marked(question.text));
  $("marked").hidden = false;
  choose(spans[view.span] ? view.span : spans.findIndex((span) => span.end - span.start === answer.longest));
}, (message) => {
  setStatus("coverage", message, true);
  clear();
});

const more = latestOnly("more-sources", async (signal) => {
  setStatus("sources-status", "");
  const answer = await ask("overlap", { ...question, sources: MORE_SOURCES }, signal);
  question.cursor = answer.cursor;
  for (const [at, { sources }] of answer.spans.entries()) spans[at].sources.push(...sources);
  showSources();
}, (message) => setStatus("sources-status", message, true));

export function overlap() {
  more.cancel();
  $("more-sources").hidden = true;
  if (!$("pasted").value) {
    compare.cancel();
    setStatus("coverage", "");
    return clear();
  }
  setStatus("coverage", "Comparing…");
  compare();
}

for (const kind of ["click", "keydown"]) {
  $("marked").addEventListener(kind, (event) => {
    if (!event.target.dataset.span || (kind === "keydown" && event.key !== "Enter")) return;
    view.span = Number(event.target.dataset.span);
    remember();
    choose(view.span);
  });
}
$("more-sources").addEventListener("click", () => more());
