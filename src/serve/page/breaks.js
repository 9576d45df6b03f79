// Line breaks. A field has only line feeds, whatever was pasted into it, and the index may have CRLF or none.

import { index, options } from "./shared.js";

/** Up to this many line breaks of a pattern are tried in every mixture of LF and CRLF. */
const MOST_MIXED = 4;
const BASES = /^[ACGTUNRYSWKMBDHV]+$/i;

/** A line feed at the start is also the end of a CRLF, and so belongs to the first line. @param {string} text @returns {string[]} */
function linesOf(text) {
  return index.loose || options().ids ? [text] : text.split(/(?<!^)\n/);
}

/** @param {string[]} lines @param {(at: number) => boolean} hasReturn Whether the break after a line is a CRLF. @returns {string} */
function joined(lines, hasReturn) {
  return lines.map((line, at) => (at === 0 ? "" : hasReturn(at - 1) ? "\r\n" : "\n") + line).join("");
}

/** An index of FASTA has no line breaks between bases. @param {string} text @returns {string} */
function unwrapped(text) {
  const lines = text.split("\n");
  const isWrapped = (/** @type {number} */ at) => BASES.test(lines[at - 1]) && (BASES.test(lines[at]) || (at === lines.length - 1 && !lines[at]));
  return index.unbroken ? lines.map((line, at) => (at === 0 || isWrapped(at) ? line : `\n${line}`)).join("") : text;
}

/** A text with line feeds, and with CRLF if that is another. @param {string} text @returns {string[]} */
export function bothEndings(text) {
  const lines = linesOf(unwrapped(text));
  return [...new Set([joined(lines, () => false), joined(lines, () => true)])];
}

/** The spellings of a pattern, and what a reader must know of them.
 * @param {string} text @param {{regex: boolean, mismatches: number | null}} way @returns {{patterns: string[], note: string}} */
export function spellings(text, { regex, mismatches }) {
  if (regex) return { patterns: [text], note: text.includes("\n") ? "A line break in an expression is a line feed; write \\r?\\n to find CRLF too" : "" };
  const lines = linesOf(unwrapped(text));
  const breaks = lines.length - 1;
  if (mismatches) return { patterns: bothEndings(text), note: "" };
  if (breaks > MOST_MIXED) return { patterns: bothEndings(text), note: "Searched once with line feeds, and once with CRLF" };
  const mixture = (/** @type {any} */ _, /** @type {number} */ bits) => joined(lines, (at) => Boolean((bits >> at) & 1));
  return { patterns: Array.from({ length: 2 ** breaks }, mixture), note: "" };
}

/** The answers to the spellings that count, and what a reader must know of them. With mismatches, both endings may match at one place.
 * @param {any[]} all @param {{mismatches: number | null}} way @returns {{answers: any[], note: string}} */
export function distinctAnswers(all, { mismatches }) {
  if (mismatches && all.length > 1) {
    const [best, ending] = all[1].count > all[0].count ? [all[1], "CRLF"] : [all[0], "a line feed"];
    return { answers: [best], note: `Each line break was searched as ${ending}` };
  }
  // A tokenizer may make the same of several spellings.
  const keys = all.map(({ tokens, pattern }) => JSON.stringify(tokens ?? pattern));
  return { answers: all.filter((_, at) => keys.indexOf(keys[at]) === at), note: "" };
}

/** For each of some rising places, the length of a span that holds it, or 0.
 * @param {{highlight: number[]}[]} spans @param {number[]} places @returns {number[]} */
function lengthsAround(spans, places) {
  let next = 0;
  return places.map((place) => {
    while (spans[next]?.highlight[1] <= place) next += 1;
    const [start, end] = spans[next]?.highlight ?? [0, 0];
    return start <= place ? end - start : 0;
  });
}

/** A text in which each line break is the one that lies in the longer span. Passages of several documents may differ in theirs.
 * @param {string} text With line feeds. @param {{spans: any[]}[]} answers The overlaps of `bothEndings`. @returns {string} */
export function bestMixture(text, [withFeeds, withReturns]) {
  const lines = linesOf(text);
  let end = -1;
  const breaks = lines.map((line) => (end += Array.from(line).length + 1));
  const aroundFeeds = lengthsAround(withFeeds.spans, breaks);
  const aroundReturns = lengthsAround(withReturns.spans, breaks.map((place, before) => place + before));
  return joined(lines, (at) => aroundReturns[at] > aroundFeeds[at]);
}
