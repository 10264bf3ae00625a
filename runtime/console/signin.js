// The sign-in page. It can import nothing, as the console's other files open only after it.

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const field = /** @type {HTMLInputElement} */ (byId("token"));
const isChinese = (localStorage.getItem("language") ?? navigator.language).startsWith("zh");
let retry = 0;

if (isChinese) {
  document.documentElement.lang = "zh-CN";
  for (const node of document.querySelectorAll("[data-zh]")) node.textContent = node.getAttribute("data-zh");
}

/** @param {string} token */
async function signIn(token) {
  clearTimeout(retry);
  // A header cannot carry other characters, and no token has them.
  const headers = { Authorization: `Bearer ${/^[!-~]+$/.test(token) ? token : "wrong"}` };
  const status = await fetch("/api/v1/session", { headers }).then(
    (answer) => answer.status,
    () => 0,
  );
  if (status === 200) {
    localStorage.setItem("token", token);
    return location.replace(`/${location.hash}`);
  }
  byId("wrong").hidden = status !== 401;
  byId("away").hidden = status === 401;
  if (status !== 401) retry = setTimeout(signIn, 3000, token);
  else if (token === localStorage.getItem("token")) localStorage.removeItem("token");
}

function arrive() {
  const linked = new URLSearchParams(location.hash.slice(1)).get("token");
  if (linked !== null) history.replaceState(null, "", location.pathname);
  const token = linked ?? localStorage.getItem("token");
  if (token) signIn(token);
}

byId("language").onclick = () => {
  localStorage.setItem("language", isChinese ? "en" : "zh");
  location.reload();
};
document.forms[0].onsubmit = (/** @type {Event} */ event) => {
  event.preventDefault();
  signIn(field.value.trim());
};
addEventListener("hashchange", arrive);
arrive();
