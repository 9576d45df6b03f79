// Requests, the token that they bear, and the version of the index that they expect.

import { $, counted, index, setStatus, unit } from "./shared.js";

/** The status of a request for a version that the server no longer has. */
export const OUTDATED = 409;

const KINDS = { bytes: "matches start anywhere", words: "matches start at words", tokens: "an index of tokens" };
/** Several servers may share an origin behind a proxy. */
const TOKEN_KEY = `token of ${location.pathname}`;

let token = storedToken();

/** A browser may forbid storage. @returns {string} */
function storedToken() {
  try {
    return sessionStorage.getItem(TOKEN_KEY) ?? "";
  } catch {
    return "";
  }
}

/** @param {string} given */
export function useToken(given) {
  token = given.trim();
  try {
    sessionStorage.setItem(TOKEN_KEY, token);
  } catch {
    // It then lasts as long as the page.
  }
}

/** @param {string} message @param {number=} status @returns {Error} */
function failure(message, status) {
  return Object.assign(new Error(message), { status });
}

/** @returns {Error} */
function askForToken() {
  const message = token ? "Wrong token" : "This server needs its token";
  $("login").hidden = false;
  setStatus("login-status", message, Boolean(token));
  return failure(message, 401);
}

/** @param {string} route @param {object=} body @param {AbortSignal=} signal @returns {Promise<any>} */
export async function ask(route, body, signal) {
  if (/[^\x21-\x7e]/.test(token)) throw askForToken();
  const request = { method: body ? "POST" : "GET", body: JSON.stringify(body), headers: token ? { Authorization: `Bearer ${token}` } : {}, signal };
  const response = await fetch(`v1/${route}`, request).catch(() => null);
  const answer = await response?.json().catch(() => null);
  signal?.throwIfAborted();
  if (!response) throw failure("The server cannot be reached; try again");
  if (response.status === 401) throw askForToken();
  if (typeof answer?.error === "string") throw failure(answer.error, response.status);
  if (!response.ok) throw failure(`The server failed with the status ${response.status}; try again`, response.status);
  if (!answer) throw failure("The answer was cut short; try again");
  return answer;
}

/** Asks what the index is now, and says so. @param {AbortSignal=} signal */
export async function describe(signal) {
  const { info, ...about } = await ask("about", undefined, signal);
  Object.assign(index, info, about);
  $("login").hidden = true;
  $("about").textContent = [
    counted(index.documents, "document"),
    counted(index.symbols, unit()),
    KINDS[index.kind],
    index.tokenizer && "with a tokenizer",
    index.loose ? "case, punctuation and spacing ignored" : (index.fold_case || index.ignore_case) && "case ignored",
    index.segments > 1 && counted(index.segments, "segment"),
  ].filter(Boolean).join(" · ");
  dispatchEvent(new Event("described"));
}

/** Runs `work`, whose requests name the version of the index, and runs it again if that has changed.
 * @template T @param {AbortSignal} signal @param {() => Promise<T>} work @returns {Promise<T>} */
export async function onLatest(signal, work) {
  if (!index.version) await describe(signal);
  try {
    return await work();
  } catch (error) {
    if (error.status !== OUTDATED) throw error;
    await describe(signal);
    return work();
  }
}
