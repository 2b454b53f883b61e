// Makes and updates elements. Whatever comes from the gateway goes in as text.

/** @param {string} id @returns {HTMLElement} */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/** @param {string} name a tag and its classes, as in `span.chip.up`
 * @param {Content[]} children @returns {HTMLElement} */
export function make(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag ?? "div");
  if (classes.length) element.className = classes.join(" ");
  element.append(...children.filter((child) => child !== null && child !== false));
  return element;
}

/** Leaves what is unchanged alone, so that a click or a selection is not lost to a refresh.
 * @param {Element} parent @param {Element[]} children */
export function fill(parent, children) {
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (old.isEqualNode(child)) return;
    else if (isSameFrame(old, child)) fill(old, [...child.children]);
    else old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild?.remove();
}

/** Whether two elements differ only in the elements within them.
 * @param {Element} old @param {Element} next */
function isSameFrame(old, next) {
  const hasNoText = [old, next].every((it) => it.childNodes.length === it.children.length);
  return hasNoText && old.cloneNode().isEqualNode(next.cloneNode());
}

/** @param {string[]} headings @param {Content[][]} rows @param {string} ifEmpty */
export function table(headings, rows, ifEmpty) {
  if (!rows.length) return make("p.empty", ifEmpty);
  const head = make("thead", make("tr", ...headings.map((it) => make("th", it))));
  const body = rows.map((row) => make("tr", ...row.map((cell) => make("td", cell))));
  return make("table", head, make("tbody", ...body));
}

let noticeTimer = 0;

/** @param {string} text */
export function notify(text) {
  const notice = byId("notice");
  notice.textContent = text;
  notice.hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => {
    notice.hidden = true;
  }, 8000);
}

/** Runs an operator's action, and says so if it fails. @param {() => unknown} action */
export async function attempt(action) {
  try {
    await action();
  } catch (error) {
    notify(error instanceof Error ? error.message : String(error));
  }
}

/** A button that those below `role` do not see. `subject` tells it from its like in other rows.
 * @param {Role} role @param {string} label @param {string} subject @param {() => unknown} action */
export function button(role, label, subject, action) {
  const element = make(`button.${role}`, label);
  element.setAttribute("aria-label", `${label}: ${subject}`);
  element.addEventListener("click", () => attempt(action));
  return element;
}

/** @param {string} id @param {(fields: URLSearchParams) => unknown} action */
export function onSubmit(id, action) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(() => action(fieldsOf(id)));
  });
}

/** The fields of a form that are filled in. @param {string} id */
export function fieldsOf(id) {
  const fields = [...new FormData(/** @type {HTMLFormElement} */ (byId(id)))];
  return new URLSearchParams(fields.filter(([, it]) => it).map(([name, it]) => [name, `${it}`]));
}

/** @param {string} time */
export function clock(time) {
  return new Date(time).toLocaleTimeString("en-GB");
}

/** @param {string} time */
export function dateAndClock(time) {
  return new Date(time).toLocaleString("sv-SE");
}

/** Minutes and seconds. @param {string} from @param {string} to */
export function lasting(from, to) {
  const seconds = Math.max(0, Math.floor((Date.parse(to) - Date.parse(from)) / 1000));
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
}

/** @param {string} name */
export function words(name) {
  return name.replaceAll("_", " ");
}

/** @type {string[]} */
let callTypes = [];

/** @param {string[]} names the most urgent first */
export function setCallTypes(names) {
  callTypes = names;
}

/** The class that colours a call type. @param {string} name */
export function rank(name) {
  const index = callTypes.indexOf(name);
  return `rank${index < 0 ? 4 : Math.min(index, 4)}`;
}

/** @param {string} name */
export function callType(name) {
  return make(`span.chip.${rank(name)}`, name);
}
