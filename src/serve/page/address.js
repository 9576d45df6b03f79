// The view as the end of the page's address, so that a link, a reload and Back all show it again.

import { $, setStatus } from "./shared.js";

/** The fields that an address names by their ids, unless they are empty. */
const FIELDS = ["q", "pasted", "regex", "ids", "both_strands", "degenerate", "mismatches", "min_length", "where", "where_value", "by", "sample", "seed"];
/** A longer text is kept with the tab's history, and not in its address. So is that of the view which is not shown. */
const LONGEST_IN_ADDRESS = 100_000;

/** @typedef {{doc: number, name: string, offset: number, length: number, version: string}} Place */

/** What is shown besides the fields. @type {{isOverlap: boolean, span: number | null, open: Place | null}} */
export const view = { isOverlap: false, span: null, open: null };

/** Whether the last entry of the history is that of a text which is still being typed. */
let isDraft = false;

/** Puts the view into the history. @param {boolean} isTyped */
export function remember(isTyped = false) {
  const address = new URLSearchParams(view.isOverlap ? "overlap" : "");
  const kept = {};
  const [shown, hidden] = view.isOverlap ? ["pasted", "q"] : ["q", "pasted"];
  for (const id of FIELDS) {
    const value = $(id).type === "checkbox" ? ($(id).checked ? "1" : "") : $(id).value;
    if (value && (id === hidden || value.length > LONGEST_IN_ADDRESS)) kept[id] = value;
    else if (value && (id !== "where" || $("where_value").value)) address.set(id, value);
  }
  if (shown in kept) address.set("too_long", "1");
  if (view.isOverlap && view.span !== null) address.set("span", view.span);
  for (const [key, value] of Object.entries(view.open ?? {})) address.set(`open_${key}`, value);
  const isSame = `#${address}` === (location.hash || "#") && JSON.stringify(kept) === JSON.stringify(history.state ?? {});
  if (isTyped && isDraft) history.replaceState(kept, "", `#${address}`);
  else if (!isSame) history.pushState(kept, "", `#${address}`);
  isDraft = isTyped;
  tellOfLongText(address);
}

/** @param {URLSearchParams} address */
function tellOfLongText(address) {
  const isKept = $(view.isOverlap ? "pasted" : "q").value !== "";
  const message = isKept ? "This text is too long for a link, so one to this view lacks it" : "The text of this view was too long for its link; paste it here";
  setStatus("link-status", address.has("too_long") ? message : "");
}

/** Takes the view from the address. @returns {boolean} Whether the question is another than before. */
export function recall() {
  const address = new URLSearchParams(location.hash.slice(1));
  const question = () => JSON.stringify([view.isOverlap, view.span, FIELDS.map((id) => [$(id).value, $(id).checked])]);
  const before = question();
  for (const id of FIELDS) {
    const value = history.state?.[id] ?? address.get(id) ?? "";
    if ($(id).type === "checkbox") $(id).checked = value !== "";
    else if ($(id).tagName === "SELECT") choose($(id), value);
    else $(id).value = value;
  }
  const [doc, offset, length] = ["doc", "offset", "length"].map((key) => Number(address.get(`open_${key}`)));
  const open = { doc, name: address.get("open_name") ?? "", offset, length, version: address.get("open_version") ?? "0" };
  view.open = address.has("open_doc") ? open : null;
  view.isOverlap = address.has("overlap");
  view.span = address.has("span") ? Number(address.get("span")) : null;
  isDraft = false;
  tellOfLongText(address);
  return question() !== before;
}

/** A link may name a field before the page knows the index's. @param {HTMLSelectElement} list @param {string} value */
function choose(list, value) {
  if (value && ![...list.options].some((option) => option.value === value)) list.add(new Option(value, value));
  list.selectedIndex = Math.max(0, [...list.options].findIndex((option) => option.value === value));
}
