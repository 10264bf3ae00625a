// Errors in the script's terms. QuickJS calls evaluated code `<input>`.

let file = "";

export function nameScript(name) {
  file = `${name}.js`;
}

/** The script's innermost line in an error's stack. */
export function lineOf(error) {
  const stack = String(error?.stack);
  // A frame with no function is a parser's place. That is in the script only if the script is not
  // running yet: JSON.parse reports a place in its own text the same way.
  return (/\(<input>:(\d+)/.exec(stack) ?? /at <input>:(\d+)/.exec(stack))?.[1];
}

/** `line` stands in where what was thrown has no stack. */
export function explain(error, line) {
  const at = lineOf(error) ?? line;
  // QuickJS throws null when it has no memory left for an error.
  const words = error === null ? "it ran out of memory, or threw null" : show(error);
  return `${file}${at ? `:${at}` : ""}: ${words}`;
}

export function show(value) {
  if (typeof value !== "object" || value instanceof Error) return String(value);
  try {
    return JSON.stringify(value, (_, it) => (typeof it === "bigint" ? String(it) : it));
  } catch {
    return "(an object that is not JSON)";
  }
}
