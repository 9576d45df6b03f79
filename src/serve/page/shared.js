// What all parts of the page use. Text from the index or from the user only ever becomes text nodes.

/** @typedef {{doc: number, name: string, offset: number, context: string, highlight: number[], strand?: string, meta?: object}} Hit */

/** The symbols on either side of a hit. A token is about four bytes. */
const CONTEXT = { bytes: 80, tokens: 20 };

/** What `/v1/info` said last. */
export const index = { tokens: null, tokenizer: false };

export const $ = (/** @type {string} */ id) => document.getElementById(id);
export const number = (/** @type {number} */ value) => value.toLocaleString("en");
export const unit = () => (index.tokens ? "token" : "byte");

/** @param {number} count @param {string} one @param {string} many @returns {string} */
export function counted(count, one, many = `${one}s`) {
  return `${number(count)} ${count === 1 ? one : many}`;
}

/** @param {string} route @param {object=} body @param {AbortSignal=} signal @returns {Promise<any>} */
export async function ask(route, body, signal) {
  const token = $("token").value.trim();
  const response = await fetch(`v1/${route}`, {
    method: body ? "POST" : "GET",
    body: JSON.stringify(body),
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal,
  });
  if (response.status === 401) $("login").hidden = false;
  const answer = await response.json();
  signal?.throwIfAborted();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** The options that a search and an overlap share. */
export function options() {
  return { ids: $("ids").checked, both_strands: $("both-strands").checked, context: CONTEXT[`${unit()}s`] };
}

/** Wraps `work` so that each call cancels the one before it. A failure goes to `fail`.
 * @param {(signal: AbortSignal) => Promise<void>} work @param {(message: string) => void} fail */
export function latestOnly(work, fail) {
  let latest = new AbortController();
  return () => {
    latest.abort();
    const { signal } = (latest = new AbortController());
    return work(signal).catch((error) => signal.aborted || fail(error.message));
  };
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

/** The fields that a build kept with a document. @param {object=} meta @returns {HTMLElement} */
export function fields(meta) {
  const field = ([key, value]) => element("span", "", `${key}: `, element("bdi", "", typeof value === "string" ? value : JSON.stringify(value)));
  return element("div", "meta", ...Object.entries(meta ?? {}).map(field));
}
