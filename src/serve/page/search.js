// The hits of a pattern, a page at a time.

import { distinctAnswers, spellings } from "./breaks.js";
import { showNext, showTotals } from "./charts.js";
import { hitRow } from "./hits.js";
import { ask, onLatest } from "./server.js";
import { $, counted, index, isOn, latestOnly, number, numberIn, objection, options, setStatus, valueOf } from "./shared.js";

const PAGE = 20;

/** The search whose hits are shown. `pages` are what is left to ask for: a pattern with its cursor each. */
let shown = { question: {}, order: {}, pages: [], total: 0, warning: undefined };

function tellTotal() {
  const listed = $("hits").childElementCount;
  const total = counted(shown.total, "match", "matches");
  const part = listed < shown.total ? `${total}, ${number(listed)} ${shown.order.sample ? "drawn at random" : "shown"}` : total;
  setStatus("status", part + objection(shown.warning));
  $("more").hidden = shown.pages.length === 0;
}

function clear() {
  $("hits").replaceChildren();
  $("facts").textContent = "";
  $("more").hidden = true;
  showNext(null);
  showTotals(null);
}

/** What the fields ask, with a `note` on that. @returns {object} */
function asked() {
  const mismatches = numberIn("mismatches", "Mismatches") || null;
  const way = { regex: isOn("regex"), degenerate: isOn("degenerate"), mismatches };
  return { ...options(), ...way, ...spellings($("q").value, way), version: index.version };
}

const locate = latestOnly("results", async (signal) => {
  const order = isOn("sample") ? { sample: PAGE, seed: Number($("seed").value) } : { limit: PAGE };
  const [question, note, all] = await onLatest(signal, async () => {
    const { note, ...question } = asked();
    return [question, note, await ask("locate", { ...question, ...order, cursor: "" }, signal)];
  });
  const distinct = distinctAnswers(all, question);
  const answers = distinct.answers.filter(({ count }) => count > 0);
  const pages = answers.filter(({ cursor }) => cursor).map(({ pattern, cursor }) => ({ patterns: [pattern], cursor }));
  shown = { question, order, pages, total: answers.reduce((sum, { count }) => sum + count, 0), warning: all[0].warning };
  $("hits").replaceChildren(...answers.flatMap(({ hits }) => hits.map((hit) => hitRow(hit, question.version))));
  const tokens = (answers.length > 0 ? answers : all.slice(0, 1)).flatMap((answer) => answer.tokens ?? []);
  $("facts").textContent = [
    note,
    distinct.note,
    tokens.length > 0 && `Searched as the tokens ${tokens.map((ids) => ids.join(" ")).join(", and as ")}`,
    all[0].scanned && "All text was scanned, since this has no rare part that the index can look up",
  ].filter(Boolean).join(". ");
  tellTotal();

  const found = answers.length > 0 ? { ...question, patterns: answers.map(({ pattern }) => pattern) } : null;
  const isPlain = !question.regex && !question.degenerate && !question.mismatches && !question.both_strands;
  showNext(isPlain ? found : null);
  showTotals(found && valueOf("by") ? { ...found, by: $("by").value } : null);
}, (message) => {
  setStatus("status", message, true);
  clear();
});

const more = latestOnly("more", async (signal) => {
  setStatus("more-status", "");
  const [{ hits, cursor }] = await ask("locate", { ...shown.question, ...shown.order, ...shown.pages[0] }, signal);
  if (cursor) shown.pages[0].cursor = cursor;
  else shown.pages.shift();
  $("hits").append(...hits.map((hit) => hitRow(hit, shown.question.version)));
  tellTotal();
}, (message) => setStatus("more-status", message, true));

export function search() {
  more.cancel();
  $("more").hidden = true;
  setStatus("more-status", "");
  if (!$("q").value) {
    locate.cancel();
    setStatus("status", "");
    return clear();
  }
  setStatus("status", "Searching…");
  locate();
}

$("more").addEventListener("click", () => more());
