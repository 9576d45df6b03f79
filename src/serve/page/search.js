// The hits of a pattern, and the chart of what follows it.

import { hitRow } from "./hits.js";
import { $, ask, counted, element, index, latestOnly, number, options, setStatus } from "./shared.js";

const FIRST_HITS = 20, BARS = 10;
const BLANKS = { " ": "␣", "\n": "↵", "\r": "␍", "\t": "⇥" };

let limit = FIRST_HITS;

/** @param {HTMLElement[]} rows @param {boolean} hasMore */
function showHits(rows, hasMore) {
  $("hits").replaceChildren(...rows);
  $("more").hidden = !hasMore;
}

const locate = latestOnly(async (signal) => {
  if (!$("q").value) {
    setStatus("status", "");
    return showHits([], false);
  }
  const { count, hits, warning } = await ask("locate", { q: $("q").value, limit, ...options() }, signal);
  const total = counted(count, "match", "matches"), hasMore = hits.length < count;
  const shown = hasMore ? `${total}, ${number(hits.length)} shown` : total;
  setStatus("status", warning ? `${shown}, but ${warning}` : shown);
  showHits(hits.map(hitRow), hasMore);
}, (message) => {
  setStatus("status", message, true);
  showHits([], false);
});

/** @param {{symbol: number, text?: string}} continuation @returns {string} */
function label({ symbol, text }) {
  const shown = text?.replace(/[ \n\r\t]/g, (blank) => BLANKS[blank]);
  if (shown && !/[\p{Cc}\uFFFD]/u.test(shown)) return shown;
  return index.tokens ? `#${symbol}` : `\\x${symbol.toString(16).padStart(2, "0")}`;
}

const chart = latestOnly(async (signal) => {
  const { ids, both_strands } = options(), q = $("q").value;
  const { count, ends, next } = q && !both_strands ? await ask("next", { q, ids, limit: BARS }, signal) : { count: 0, ends: 0, next: [] };
  const others = next.reduce((left, continuation) => left - continuation.count, count - ends);
  const bars = [...next.map((one) => ["symbol", label(one), one.count]), ["symbol faint", "others", others], ["symbol faint", "the end", ends]];
  const longest = Math.max(...bars.map(([, , times]) => times));
  $("bars").replaceChildren(...bars.filter(([, , times]) => times > 0).map(([className, text, times]) => {
    const bar = element("div", "bar");
    bar.style.width = `${(100 * times) / longest}%`;
    return element("tr", "", element("td", className, element("bdi", "", text)), element("td", "track", bar), element("td", "faint", number(times)));
  }));
  $("next").hidden = count === 0;
}, () => { $("next").hidden = true; });

export function search() {
  limit = FIRST_HITS;
  locate();
  chart();
}

$("more").addEventListener("click", () => {
  limit *= 2;
  locate();
});
