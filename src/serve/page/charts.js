// The charts beside the hits: what comes next, and the totals by a field.

import { ask } from "./server.js";
import { $, element, index, latestOnly, number, setStatus } from "./shared.js";

const BARS = 10;
const BLANKS = { " ": "␣", "\n": "↵", "\r": "␍", "\t": "⇥" };

/** @param {{symbol: number, text?: string}} continuation @returns {string} */
function label({ symbol, text }) {
  const shown = text?.replace(/[ \n\r\t]/g, (blank) => BLANKS[blank]);
  if (shown && !/[\p{Cc}\uFFFD]/u.test(shown)) return shown;
  return index.tokens ? `#${symbol}` : `\\x${symbol.toString(16).padStart(2, "0")}`;
}

/** @param {string} id @param {[string, number][]} listed @param {number} total @param {number} ends */
function draw(id, listed, total, ends = 0) {
  const others = listed.reduce((left, [, count]) => left - count, total - ends);
  const bars = [...listed.map((one) => ["symbol", ...one]), ["symbol faint", "others", others], ["symbol faint", "the end", ends]];
  const longest = Math.max(...bars.map(([, , count]) => count));
  $(id).replaceChildren(...bars.filter(([, , count]) => count > 0).map(([className, text, count]) => {
    const bar = element("div", "bar");
    bar.style.width = `${(100 * count) / longest}%`;
    const name = Object.assign(element("td", className, element("bdi", "", text)), { title: text });
    return element("tr", "", name, element("td", "track", bar), element("td", "faint", number(count)));
  }));
}

/** The sums of several lists, the greatest first. @param {[string, number][]} all @returns {[string, number][]} */
function greatest(all) {
  const sums = new Map();
  for (const [key, count] of all) sums.set(key, (sums.get(key) ?? 0) + count);
  return [...sums].sort((a, b) => b[1] - a[1]).slice(0, BARS);
}

const sum = (/** @type {any[]} */ answers, /** @type {string} */ key) => answers.reduce((all, answer) => all + answer[key], 0);

/** @param {string} id @param {string} bars @param {(signal: AbortSignal, question: object) => Promise<void>} work */
function chart(id, bars, work) {
  const load = latestOnly(id, work, (message) => {
    $(bars).replaceChildren();
    setStatus(`${id}-status`, message, true);
  });
  return (/** @type {object | null} */ question) => {
    load.cancel();
    $(id).hidden = !question;
    setStatus(`${id}-status`, "");
    if (question) load(question);
  };
}

/** Lists are added up, so each must be longer than the chart. */
const limitFor = (/** @type {string[]} */ patterns) => (patterns.length > 1 ? 100 * BARS : BARS);

export const showNext = chart("next", "bars", async (signal, { patterns, ids, where, version }) => {
  const answers = await ask("next", { patterns, ids, where, version, whole: true, limit: limitFor(patterns) }, signal);
  const listed = answers.flatMap((answer) => answer.next.map((one) => [label(one), one.count]));
  draw("bars", greatest(listed), sum(answers, "count"), sum(answers, "ends"));
});

export const showTotals = chart("totals", "total-bars", async (signal, question) => {
  $("totals-title").textContent = `Matches by ${question.by}`;
  const answers = await ask("count", { ...question, limit: limitFor(question.patterns) }, signal);
  draw("total-bars", greatest(answers.flatMap((answer) => Object.entries(answer.by))), sum(answers, "count"));
});
