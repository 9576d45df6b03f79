// A hit in a list, and the dialog that shows its document.

import { $, ask, counted, element, fields, latestOnly, number, unit } from "./shared.js";

/** @typedef {import("./shared.js").Hit} Hit */

/** The symbols that the dialog first shows on either side of a hit, and the most that it shows. */
const FIRST_REACH = 4096, MOST_REACH = 1 << 22;
/** A longer match is shown by its two ends. */
const LONG_MATCH = 400;

/** The hit whose document is open, and how far the dialog reaches on either side of it. */
let open = { hit: null, before: 0, after: 0 };

/** @param {Hit} hit @returns {HTMLElement} */
export function hitRow(hit) {
  const characters = Array.from(hit.context), [start, end] = hit.highlight;
  const part = (/** @type {number} */ from, /** @type {number=} */ to) => characters.slice(from, to).join("");
  const match = end - start <= LONG_MATCH
    ? [part(start, end)]
    : [part(start, start + LONG_MATCH / 2), element("span", "faint", " […] "), part(end - LONG_MATCH / 2, end)];
  const name = element("button", "link", element("bdi", "", hit.name || "(no name)"));
  name.title = "Open this document";
  name.addEventListener("click", () => openDocument(hit));
  const strand = hit.strand ? ` · strand ${hit.strand}` : "";
  return element("li", "",
    element("div", "place", name, ` · document ${number(hit.doc)} · ${unit()} ${number(hit.offset)}${strand}`),
    fields(hit.meta),
    element("div", "text", part(0, start), element("mark", "", ...match), part(end)));
}

const showDocument = latestOnly(async (signal) => {
  const { hit, before, after } = open, from = Math.max(0, hit.offset - before);
  const extract = (offset, length) => ask("extract", { doc: hit.doc, offset, length }, signal);
  const [earlier, rest] = await Promise.all([extract(from, hit.offset - from), extract(hit.offset, after)]);
  const [hasEarlier, hasLater] = [from > 0, hit.offset + after < rest.length];
  // Where the dialog cuts the document, it may cut a character.
  const head = hasEarlier ? earlier.text.replace(/^\uFFFD+/, "") : earlier.text;
  const tail = Array.from(hasLater ? rest.text.replace(/\uFFFD+$/, "") : rest.text);
  // Tokens that are decoded alone may lack the blank that stood before them in the hit's context.
  const match = Array.from(hit.context).slice(...hit.highlight).join("");
  const lost = rest.text.startsWith(match) ? 0 : match.length - match.trimStart().length;
  const blank = head && match.slice(0, lost), matched = Array.from(match).length - lost;
  $("document-facts").replaceChildren(`document ${number(hit.doc)} · ${counted(rest.length, unit())}`, fields(rest.meta));
  $("document-text").replaceChildren(head + blank, element("mark", "", tail.slice(0, matched).join("")), tail.slice(matched).join(""));
  $("earlier").hidden = !hasEarlier || before >= MOST_REACH;
  $("later").hidden = !hasLater || after >= MOST_REACH;
}, (message) => $("document-text").replaceChildren(message));

/** @param {Hit} hit */
async function openDocument(hit) {
  open = { hit, before: FIRST_REACH, after: Math.min(MOST_REACH, FIRST_REACH + hit.context.length) };
  $("document-name").textContent = hit.name;
  await showDocument();
  $("document").showModal();
  $("document-text").querySelector("mark")?.scrollIntoView({ block: "center" });
}

for (const [button, side] of [["earlier", "before"], ["later", "after"]]) {
  $(button).addEventListener("click", () => {
    open[side] = Math.min(MOST_REACH, open[side] * 4);
    showDocument();
  });
}
$("close").addEventListener("click", () => $("document").close());
