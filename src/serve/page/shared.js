// What all parts of the page use. Text from the index or from the user only ever becomes text nodes.

/** @typedef {{doc: number, name: string, offset: number, length: number, context: string, highlight: number[], strand?: string, mismatches?: number, meta?: object}} Hit */

/** The symbols on either side of a hit. A token is about four bytes. */
const CONTEXT = { byte: 80, token: 20 };

/** What `/v1/about` said last, with the keys of its `info`. */
export const index = { version: null, fields: [], nucleotides: false, unbroken: false, tokens: null, tokenizer: false };

export const $ = (/** @type {string} */ id) => document.getElementById(id);
export const number = (/** @type {number} */ value) => value.toLocaleString("en");
export const unit = () => (index.tokens ? "token" : "byte");

/** @param {number} count @param {string} one @param {string} many @returns {string} */
export function counted(count, one, many = `${one}s`) {
  return `${number(count)} ${count === 1 ? one : many}`;
}

/** Whether a box is ticked, and is offered for this index and view. @param {string} id @returns {boolean} */
export function isOn(id) {
  return $(id).checked && !$(id).closest("[hidden]");
}

/** What is written in a field, if that is offered. @param {string} id @returns {string} */
export function valueOf(id) {
  return $(id).closest("[hidden]") ? "" : $(id).value;
}

/** The options that all questions share. @returns {object} */
export function options() {
  const where = valueOf("where_value") === "" ? [] : [`${$("where").value}=${$("where_value").value}`];
  return { ids: isOn("ids") || Boolean(index.tokens && !index.tokenizer), both_strands: isOn("both_strands"), where, context: CONTEXT[unit()] };
}

/** A warning without its remedy, if that is a flag of the command line. @param {string=} warning @returns {string} */
export function objection(warning) {
  return warning ? `, but ${warning.replace(/(;|, or) pass --.*/, "")}` : "";
}

/** The number in a field, or `null` if it is empty or not offered. @param {string} id @param {string} name @returns {number | null} */
export function numberIn(id, name) {
  if (!$(id).closest("[hidden]") && !$(id).validity.valid) throw new Error(`${name} must be a whole number, ${$(id).min} or more`);
  return valueOf(id) === "" ? null : Number($(id).value);
}

/** @param {string} tag @param {string} className @param {...(string | Node)} children @returns {HTMLElement} */
export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** @param {string} id @param {string} text @param {boolean} hasFailed */
export function setStatus(id, text, hasFailed = false) {
  $(id).textContent = text;
  $(id).classList.toggle("failed", hasFailed);
}

/** Wraps `work` so that each call cancels the one before it. The element `busy` is marked meanwhile, and a
 * failure goes to `fail`.
 * @param {string} busy @param {(signal: AbortSignal, ...rest: any[]) => Promise<void>} work @param {(message: string) => void} fail */
export function latestOnly(busy, work, fail) {
  let latest = new AbortController();
  const cancel = () => {
    latest.abort();
    $(busy).ariaBusy = false;
  };
  const start = async (/** @type {any[]} */ ...rest) => {
    cancel();
    latest = new AbortController();
    const { signal } = latest;
    $(busy).ariaBusy = true;
    try {
      await work(signal, ...rest);
    } catch (error) {
      if (!signal.aborted) fail(error instanceof TypeError ? "The server's answer makes no sense; try again" : error.message);
    }
    if (!signal.aborted) $(busy).ariaBusy = false;
  };
  return Object.assign(start, { cancel });
}

/** A link if the text is an address on the web. @param {string} text @param {string} label @returns {HTMLElement | null} */
export function linkTo(text, label = text) {
  if (!/^https?:\/\/\S+$/i.test(text) || !URL.canParse(text)) return null;
  return Object.assign(element("a", "", label), { href: text, target: "_blank", rel: "noopener noreferrer" });
}

/** The fields that a build kept with a document. @param {object=} meta @returns {HTMLElement} */
export function fields(meta) {
  const shown = (/** @type {any} */ value) => (typeof value === "string" ? (linkTo(value) ?? value) : JSON.stringify(value));
  const field = ([key, value]) => element("span", "", `${key}: `, element("bdi", "", shown(value)));
  return element("div", "meta", ...Object.entries(meta ?? {}).map(field));
}
