// Building nodes. A string only ever becomes a text node or an attribute's value, never markup.

/** @typedef {Node | string | number | false | null | undefined | Children} Child */
/** @typedef {Child[]} Children */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes */

/** @type {(child: Child) => (Node | string)[]} */
function nodes(child) {
  if (Array.isArray(child)) return child.flatMap(nodes);
  if (child === false || child === null || child === undefined) return [];
  return [child instanceof Node ? child : String(child)];
}

/** @type {(parent: Element, ...children: Children) => void} */
export const fill = (parent, ...children) => parent.replaceChildren(...nodes(children));

/** @type {<T extends Element>(node: T, attributes: string | Attributes, children: Children) => T} */
function build(node, attributes, children) {
  for (const [name, value] of Object.entries(typeof attributes === "string" ? { class: attributes } : attributes)) {
    if (typeof value === "function") Object.assign(node, { [name]: value });
    else if (value || value === 0) node.setAttribute(name, value === true ? "" : String(value));
  }
  fill(node, children);
  return node;
}

/**
 * An element. A string in place of the attributes is its class.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string | Attributes} attributes
 * @param {Children} children
 */
export function h(tag, attributes = "", ...children) {
  return build(document.createElement(tag), attributes, children);
}

/** @type {(tag: string, attributes: Attributes, ...children: Children) => SVGElement} */
export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/**
 * As `fill`, but keeps the nodes that are there, so that a refresh takes away no focus, selection
 * or click. A node is never reused for one with another `data-key`.
 * @type {(parent: Element, ...children: Children) => void}
 */
export function update(parent, ...children) {
  const wanted = nodes(children).map((node) => (typeof node === "string" ? new Text(node) : node));
  wanted.forEach((node, place) => {
    const old = parent.childNodes[place];
    if (!old) parent.append(node);
    else if (old instanceof Text && node instanceof Text) {
      if (old.data !== node.data) old.data = node.data;
    } else if (old instanceof Element && node instanceof Element && identity(old) === identity(node)) adopt(old, node);
    else old.replaceWith(node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

const identity = (/** @type {Element} */ node) => `${node.tagName} ${node.getAttribute("data-key")}`;

/** @type {(old: Element, node: Element) => void} */
function adopt(old, node) {
  // What a reader has unfolded stays as it is.
  if (old instanceof HTMLDetailsElement && old.open) return;
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  if (old instanceof HTMLElement && node instanceof HTMLElement) old.onclick = node.onclick;
  update(old, [...node.childNodes]);
}
