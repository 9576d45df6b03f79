// The dialog that shows a document around a hit.

import { remember, view } from "./address.js";
import { OUTDATED, ask } from "./server.js";
import { $, counted, element, fields, latestOnly, linkTo, number, setStatus, unit } from "./shared.js";

/** The symbols that the dialog first shows on either side of a hit, and the most. */
const FIRST_REACH = 4096;
const MOST_REACH = 1 << 20;

/** How far the dialog reaches before and after the hit. */
let reach = { before: 0, after: 0 };

/** In a changed index the number may be another document's, and the offset other text's.
 * @param {import("./address.js").Place} place @param {typeof reach} wanted @param {AbortSignal} signal @returns {Promise<any>} */
async function extract({ doc, name, offset, length, version }, { before, after }, signal) {
  const marked = Math.min(length, MOST_REACH);
  const from = Math.max(0, offset - before);
  const around = { doc, offset: from, length: offset - from + marked + after, mark_offset: offset, mark_length: marked };
  try {
    return { ...(await ask("extract", { ...around, version }, signal)), end: from + around.length };
  } catch (error) {
    if (error.status !== OUTDATED) throw error;
  }
  try {
    return { ...(await ask("extract", { name, length: after, mark_offset: 0, mark_length: 0 }, signal)), end: after, isOutdated: true };
  } catch (error) {
    throw error.status === 400 ? new Error("The index has changed, and no longer has one document of this name") : error;
  }
}

const load = latestOnly("document", async (signal, wanted) => {
  const answer = await extract(view.open, wanted, signal);
  reach = wanted;
  const top = () => $("document-text").querySelector("mark")?.getBoundingClientRect().top;
  const topBefore = top();
  const characters = Array.from(answer.text);
  const [start, end] = answer.highlight;
  const part = (/** @type {number} */ from, /** @type {number=} */ to) => characters.slice(from, to).join("");
  $("document-name").replaceChildren(linkTo(answer.name) ?? answer.name);
  $("document-facts").replaceChildren(`document ${number(answer.doc)} · ${counted(answer.length, unit())}`, fields(answer.meta));
  setStatus("document-status", answer.isOutdated ? "The index has changed. This is the document as it is now, and the hit is not marked" : "");
  $("document-text").replaceChildren(part(0, start), element("mark", "", part(start, end)), part(end));
  $("earlier").hidden = answer.offset === 0 || reach.before >= MOST_REACH;
  $("later").hidden = answer.end >= answer.length || reach.after >= MOST_REACH;
  // What the reader was looking at stays where it was.
  if (topBefore === undefined) $("document-text").querySelector("mark").scrollIntoView({ block: "center" });
  else $("scroller").scrollTop += top() - topBefore;
}, (message) => setStatus("document-status", message, true));

/** Opens or closes the dialog as the view says. */
export function showDocument() {
  load.cancel();
  if (!view.open) return $("document").close();
  $("document-name").textContent = view.open.name;
  for (const id of ["document-facts", "document-text"]) $(id).replaceChildren();
  for (const id of ["earlier", "later"]) $(id).hidden = true;
  setStatus("document-status", "Loading…");
  if (!$("document").open) $("document").showModal();
  load({ before: FIRST_REACH, after: FIRST_REACH });
}

/** @param {import("./address.js").Place} place */
export function openDocument(place) {
  view.open = place;
  remember();
  showDocument();
}

for (const [button, side] of [["earlier", "before"], ["later", "after"]]) {
  $(button).addEventListener("click", () => load({ ...reach, [side]: Math.min(MOST_REACH, reach[side] * 4) }));
}
$("close").addEventListener("click", () => $("document").close());
$("document").addEventListener("close", () => {
  // Back closes it too, and may have opened another by now.
  if (!view.open || $("document").open) return;
  load.cancel();
  view.open = null;
  remember();
});
