// Edits of scripts that do not serve yet. A draft outlasts a look at another page, and a reload.

/** `base` is the hash of the version that it was made from, and `shadow` its own once a shadow tries it. @typedef {{text: string, base: string, shadow?: string}} Draft */

const PREFIX = "draft:";

/** What the gateway takes in place of a hash where no version serves. */
export const NO_VERSION = "none";

/** @type {(rule: string) => Draft | null} */
export const draftOf = (rule) => JSON.parse(sessionStorage.getItem(PREFIX + rule) ?? "null");

/** @type {(rule: string, draft: Draft) => void} */
export const keepDraft = (rule, draft) => sessionStorage.setItem(PREFIX + rule, JSON.stringify(draft));

export const endDraft = (/** @type {string} */ rule) => sessionStorage.removeItem(PREFIX + rule);

/** Whoever uses the tab next must not deploy them. */
export function endAllDrafts() {
  for (const key of Object.keys(sessionStorage)) if (key.startsWith(PREFIX)) sessionStorage.removeItem(key);
}
