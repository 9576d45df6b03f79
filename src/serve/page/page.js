// Starts the page, says what kind of index this is, and switches between the two questions.

import { overlap } from "./overlap.js";
import { search } from "./search.js";
import { $, ask, counted, index, unit } from "./shared.js";

/** The least length of a span on an index of tokens. That for bytes is the field's first value. */
const MIN_TOKENS = 13;

const KINDS = { bytes: "matches start anywhere", words: "matches start at words", tokens: "an index of tokens" };

const refresh = () => ($("overlap").hidden ? search() : overlap());

/** @param {boolean} isOverlap */
function show(isOverlap) {
  for (const id of ["q", "search"]) $(id).hidden = isOverlap;
  for (const id of ["pasted", "length-option", "overlap"]) $(id).hidden = !isOverlap;
  $("show-search").ariaPressed = !isOverlap;
  $("show-overlap").ariaPressed = isOverlap;
  $(isOverlap ? "pasted" : "q").focus();
}

function remember() {
  history.replaceState(null, "", $("overlap").hidden ? `#${new URLSearchParams({ q: $("q").value })}` : "#overlap");
}

async function describe() {
  try {
    Object.assign(index, await ask("info"));
  } catch (error) {
    $("about").textContent = error.message;
    return;
  }
  $("about").textContent = [
    counted(index.documents, "document"),
    counted(index.symbols, unit()),
    KINDS[index.kind],
    index.tokenizer && "with a tokenizer",
    (index.fold_case || index.ignore_case) && "case ignored",
    index.segments > 1 && counted(index.segments, "segment"),
  ].filter(Boolean).join(" · ");
  $("unit").textContent = `${unit()}s`;
  $("strands-option").hidden = Boolean(index.tokens) || index.starts === "words";
  $("ids-option").hidden = !index.tokenizer;
  if (index.tokens) $("min-length").value = MIN_TOKENS;
  if (index.tokens && !index.tokenizer) {
    $("ids").checked = true;
    $("q").placeholder = "Search for token ids, such as 464 3290";
    $("pasted").placeholder = "Paste token ids to see which runs of them are in the index";
  }
}

for (const id of ["q", "pasted", "min-length", "ids", "both-strands"]) $(id).addEventListener("input", refresh);
$("q").addEventListener("input", remember);
$("token").addEventListener("change", () => describe().then(refresh));
for (const id of ["show-search", "show-overlap"]) {
  $(id).addEventListener("click", () => {
    show(id === "show-overlap");
    remember();
    refresh();
  });
}

const address = new URLSearchParams(location.hash.slice(1));
$("q").value ||= address.get("q") ?? "";
show(address.has("overlap"));
describe().then(refresh);
