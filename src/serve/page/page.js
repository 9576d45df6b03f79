// Starts the page, offers the options that suit the index, and follows the fields and the address.

import { recall, remember, view } from "./address.js";
import { overlap } from "./overlap.js";
import { search } from "./search.js";
import { describe, useToken } from "./server.js";
import { $, index, isOn, unit } from "./shared.js";
import { showDocument } from "./viewer.js";

/** The least length of a span, unless one is given. */
const MIN_LENGTH = { byte: 50, token: 13 };
/** The fields that are typed in, and not chosen. */
const TYPED = ["q", "pasted", "min_length", "mismatches", "where_value"];

/** Shows the fields that mean something for this index and this view. */
function offer() {
  const { isOverlap } = view;
  const offered = {
    q: !isOverlap,
    search: !isOverlap,
    pasted: isOverlap,
    overlap: isOverlap,
    "length-option": isOverlap,
    "regex-option": !isOverlap && !index.tokens && !index.loose,
    "ids-option": index.tokenizer,
    "where-option": index.fields.length > 0 || $("where_value").value !== "",
    "by-option": !isOverlap && index.fields.length > 0,
    "sample-option": !isOverlap,
    "draw-again": $("sample").checked,
  };
  for (const [id, isOffered] of Object.entries(offered)) $(id).hidden = !isOffered;
  $("mismatches-option").hidden = isOverlap || isOn("regex");
  $("strands-option").hidden = !index.nucleotides || isOn("regex");
  $("degenerate-option").hidden = !index.nucleotides || isOverlap || isOn("regex");
  $("show-search").ariaPressed = !isOverlap;
  $("show-overlap").ariaPressed = isOverlap;
  $("q").rows = Math.min(6, $("q").value.split("\n").length);
}

function refresh() {
  offer();
  if (view.isOverlap) overlap();
  else search();
}

/** Asks what the index is, and then asks the question. */
async function start() {
  try {
    await describe();
  } catch (error) {
    if (!index.version) $("about").textContent = error.status === 401 ? "" : error.message;
  }
  refresh();
  if (view.open) showDocument();
}

addEventListener("described", () => {
  for (const list of [$("where"), $("by")]) {
    const known = [...list.options].map((option) => option.value);
    for (const field of index.fields.filter((one) => !known.includes(one))) list.add(new Option(field, field));
  }
  $("unit").textContent = `${unit()}s`;
  $("min_length").placeholder = MIN_LENGTH[unit()];
  const hasOnlyIds = index.tokens && !index.tokenizer;
  $("q").placeholder = hasOnlyIds ? "Search for token ids, such as 464 3290" : "Search for any text";
  $("pasted").placeholder = hasOnlyIds ? "Paste token ids to see which runs of them are in the index" : "Paste a text to see which parts of it are in the index";
  offer();
});

addEventListener("popstate", () => {
  if (recall()) refresh();
  showDocument();
});

for (const field of $("fields").querySelectorAll("input, select, textarea")) {
  field.addEventListener("input", () => {
    view.span = null;
    remember(TYPED.includes(field.id));
    refresh();
  });
}
$("fields").addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing || event.target.id === "pasted" || !TYPED.includes(event.target.id)) return;
  event.preventDefault();
  remember();
  if ($(view.isOverlap ? "pasted" : "q").value) refresh();
  else start();
});
$("draw-again").addEventListener("click", () => {
  $("seed").value = Number($("seed").value) + 1;
  remember();
  refresh();
});
$("token").addEventListener("change", () => {
  useToken($("token").value);
  $("token").value = "";
  start();
});
for (const id of ["show-search", "show-overlap"]) {
  $(id).addEventListener("click", () => {
    view.isOverlap = id === "show-overlap";
    remember();
    refresh();
    $(view.isOverlap ? "pasted" : "q").focus();
  });
}

recall();
offer();
$(view.isOverlap ? "pasted" : "q").focus();
start();
