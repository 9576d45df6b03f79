// A hit in a list.

import { counted, element, fields, linkTo, number, unit } from "./shared.js";
import { openDocument } from "./viewer.js";

/** A longer match is shown by its two ends. */
const LONG_MATCH = 400;

/** @param {import("./shared.js").Hit} hit @param {string} version That of the index which has found it. @returns {HTMLElement} */
export function hitRow(hit, version) {
  const characters = Array.from(hit.context);
  const [start, end] = hit.highlight;
  const part = (/** @type {number} */ from, /** @type {number=} */ to) => characters.slice(from, to).join("");
  const match = end - start <= LONG_MATCH
    ? [part(start, end)]
    : [part(start, start + LONG_MATCH / 2), element("span", "faint", " […] "), part(end - LONG_MATCH / 2, end)];
  const name = element("button", "link", element("bdi", "", hit.name || "(no name)"));
  name.title = "Open this document";
  name.addEventListener("click", () => openDocument({ doc: hit.doc, name: hit.name, offset: hit.offset, length: hit.length, version }));
  const facts = [
    `document ${number(hit.doc)}`,
    `${unit()} ${number(hit.offset)}`,
    hit.strand && `strand ${hit.strand}`,
    hit.mismatches !== undefined && counted(hit.mismatches, "mismatch", "mismatches"),
  ];
  return element("li", "",
    element("div", "place", name, linkTo(hit.name, " visit") ?? "", ` · ${facts.filter(Boolean).join(" · ")}`),
    fields(hit.meta),
    element("div", "text", part(0, start), element("mark", "", ...match), part(end)));
}
