// Signs in, switches between the views, and keeps them up to date.

import { setUpAlerts, showAlerts } from "./alerts.js";
import { get, listen, post, Refusal, setToken } from "./api.js";
import { showLive } from "./live.js";
import { loadAreas, setUpMap, showMap } from "./map.js";
import { attempt, byId, clock, fill, make, notify, onSubmit, setCallTypes } from "./page.js";
import { setUpParties, showParties } from "./parties.js";
import { search, setUpRecords } from "./records.js";
import { showTimeline } from "./timeline.js";

/** Milliseconds between refreshes: when nothing is heard, and at the least. */
const SLOWEST = 1000;
const FASTEST = 200;

let wake = () => {};
let hasNews = false;
let lastContact = "";

function currentView() {
  return document.getElementById(`view-${location.hash.slice(1)}`) ? location.hash : "#live";
}

function switchView() {
  const view = currentView();
  for (const link of document.querySelectorAll("nav a")) {
    const target = link.getAttribute("href") ?? "";
    link.classList.toggle("current", target === view);
    byId(`view-${target.slice(1)}`).hidden = target !== view;
  }
  if (view === "#records") attempt(search);
  if (view === "#railway") attempt(loadAreas);
  wake();
}

/** @param {string} selector @param {string[]} values @param {string} [any] names the empty choice */
function offer(selector, values, any) {
  const options = values.map((value) => new Option(value));
  for (const select of document.querySelectorAll(selector)) {
    fill(select, any ? [new Option(any, ""), ...options] : options);
  }
}

async function signIn() {
  /** @type {Site} */
  const site = await get("site");
  document.body.dataset.role = site.role;
  byId("sign-in").hidden = true;
  byId("notice").hidden = true;
  byId("operator").textContent = `${site.operator} (${site.role})`;
  setCallTypes(site.call_types);
  offer("#test-call [name=group]", site.groups);
  offer("#place-call [name=group]", site.groups, "or a group");
  offer("#place-call [name=call_type]", site.call_types, "Usual type");
  offer("#search [name=group]", site.groups, "Any group");
  offer("#search [name=call_type]", site.call_types, "Any type");
  switchView();
}

async function refresh() {
  if (!document.body.dataset.role || !byId("contact").hidden) await signIn();
  /** @type {Status} */
  const status = await get("status");
  lastContact = clock(status.time);
  document.title = `${status.name} · lmr-gateway`;
  byId("name").textContent = status.name;
  byId("version").textContent = `lmr-gateway ${status.version}`;
  byId("clock").textContent = lastContact;
  showLive(status);
  showParties(status);
  /** @type {Alert[]} */
  const alerts = await get("alerts");
  showAlerts(alerts);
  if (currentView() === "#railway") await showMap(alerts);
  if (currentView() !== "#live") return;
  // Trouble with the records must not hide the calls.
  await showTimeline(status.time).catch((error) => {
    fill(byId("decisions"), [make("p.empty", `No timeline: ${error.message}`)]);
  });
}

/** A screen that has stopped following the gateway must not look like a quiet day.
 * @param {unknown} error */
function showTrouble(error) {
  const needsToken = error instanceof Refusal && error.status === 401;
  if (needsToken) delete document.body.dataset.role;
  byId("sign-in").hidden = !needsToken;
  byId("contact").hidden = needsToken;
  byId("contact").textContent =
    `No contact with the gateway. Last heard: ${lastContact || "never"}`;
}

async function follow() {
  for (;;) {
    hasNews = false;
    await refresh().then(() => {
      byId("contact").hidden = true;
    }, showTrouble);
    await new Promise((resolve) => setTimeout(resolve, FASTEST));
    if (hasNews) continue;
    await new Promise((resolve) => {
      wake = () => resolve(null);
      setTimeout(wake, SLOWEST - FASTEST);
    });
  }
}

onSubmit("sign-in", () => {
  const field = /** @type {HTMLInputElement} */ (byId("token"));
  setToken(field.value.trim());
  field.value = "";
  return signIn().catch(() => notify("That token was not accepted."));
});
onSubmit("test-call", (fields) => post("test-calls", Object.fromEntries(fields)));
byId("sign-out").addEventListener("click", () => {
  setToken(null);
  location.reload();
});
addEventListener("hashchange", switchView);
setUpRecords();
setUpAlerts();
setUpMap();
setUpParties();
follow();
listen(() => {
  hasNews = true;
  wake();
});
