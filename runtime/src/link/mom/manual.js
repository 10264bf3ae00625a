// Shows each call of /openapi.json, and sends it. Whatever the gateway says goes in as text.

/**
 * @typedef {object} Schema
 * @property {string} [type]
 * @property {string} [description]
 * @property {unknown[]} [enum]
 * @property {string[]} [required]
 * @property {Record<string, Schema>} [properties]
 * @property {Schema} [items]
 *
 * @typedef {{ content: Record<string, { schema: { $ref: string }, example?: unknown }> }} Body
 *
 * @typedef {object} Operation
 * @property {string} operationId
 * @property {string} summary
 * @property {Body} requestBody
 * @property {Record<string, Body>} responses
 *
 * @typedef {object} Api
 * @property {Record<string, { post: Operation }>} paths
 * @property {{ schemas: Record<string, Schema> }} components
 */

const JSON_TYPE = "application/json";
const PATIENCE_MS = 30_000;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {(Node | string)[]} children
 */
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/**
 * A row for each field, with the fields of a list's items indented under it.
 * @param {Schema} schema
 * @returns {HTMLElement[]}
 */
function fieldRows(schema, indent = "") {
  return Object.entries(schema.properties ?? {}).flatMap(([name, field]) => {
    const choices = field.enum ? ` (${field.enum.join(", ")})` : "";
    const cells = [
      element("code", indent + name),
      field.type ?? "",
      schema.required?.includes(name) ? "yes" : "",
      (field.description ?? "") + choices,
    ];
    const row = element("tr", ...cells.map((cell) => element("td", cell)));
    return [row, ...fieldRows(field.items ?? {}, `${indent}  `)];
  });
}

/**
 * @param {Api} api
 * @param {Body} body
 */
function fieldTable(api, body) {
  const name = body.content[JSON_TYPE].schema.$ref.split("/").pop() ?? "";
  const titles = ["Field", "Type", "Required", "Meaning"].map((title) => element("th", title));
  return element("table", element("tr", ...titles), ...fieldRows(api.components.schemas[name]));
}

/**
 * Posts the text as typed, so that a vendor can try a broken body too.
 * @param {string} path
 * @param {string} body
 */
async function post(path, body) {
  try {
    const headers = { "Content-Type": JSON_TYPE };
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const response = await fetch(path, { method: "POST", headers, body, signal });
    const reply = await response.json();
    const accepted = reply.Success === true;
    const verdict = accepted ? "Accepted" : "Refused";
    const summary = `${verdict} (HTTP ${response.status}): ${reply.MOMMessage}`;
    return { accepted, summary, text: JSON.stringify(reply, null, 2) };
  } catch (error) {
    return { accepted: false, summary: `No reply from the gateway: ${error}`, text: "" };
  }
}

/**
 * @param {string} path
 * @param {Operation} operation
 */
function trial(path, operation) {
  const example = JSON.stringify(operation.requestBody.content[JSON_TYPE].example, null, 2);
  const body = element("textarea", example);
  Object.assign(body, { rows: example.split("\n").length + 1, spellcheck: false });
  body.setAttribute("aria-label", "The request's body");
  const [send, reset] = [element("button", "Send"), element("button", "Reset")];
  reset.type = "reset";
  const [status, reply] = [element("p"), element("pre")];
  status.setAttribute("role", "status");

  const warning = element("p", "Calls are real: they change this site's data.");
  const form = element("form", warning, body, element("p", send, reset), status, reply);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    send.disabled = true;
    const { accepted, summary, text } = await post(path, body.value);
    status.className = accepted ? "accepted" : "failed";
    status.textContent = summary;
    reply.textContent = text;
    send.disabled = false;
  });
  return form;
}

/**
 * @param {Api} api
 * @param {string} path
 * @param {Operation} operation
 */
function callView(api, path, operation) {
  const fields = element(
    "section",
    element("h3", "Request"),
    fieldTable(api, operation.requestBody),
    element("h3", "Reply"),
    fieldTable(api, operation.responses["200"]),
  );
  const columns = element("div", element("section", element("h3", "Try it"), trial(path, operation)), fields);
  columns.className = "columns";
  const address = element("p", element("code", `POST ${location.origin}${path}`));
  return [element("h2", operation.operationId), element("p", operation.summary), address, columns];
}

/** @param {Api} api */
function show(api) {
  // Each view is made once, so that what was typed survives a look at another call.
  const calls = Object.entries(api.paths).map(([path, { post: operation }]) => {
    const link = element("a", operation.operationId);
    link.href = `#${operation.operationId}`;
    return { link, view: callView(api, path, operation) };
  });
  const choose = () => {
    const chosen = calls.find(({ link }) => link.hash === location.hash) ?? calls[0];
    calls.forEach(({ link }) => link.removeAttribute("aria-current"));
    chosen.link.setAttribute("aria-current", "page");
    document.querySelector("main")?.replaceChildren(...chosen.view);
  };
  document.querySelector("nav")?.append(...calls.map(({ link }) => link));
  addEventListener("hashchange", choose);
  choose();
}

try {
  show(await (await fetch("/openapi.json")).json());
} catch (error) {
  document.querySelector("main")?.append(`Cannot load /openapi.json: ${error}`);
}
