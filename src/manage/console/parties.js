// The people who were called one by one, and the orders about them.

import { get, post } from "./api.js";
import { button, byId, fill, make, notify, onSubmit, table } from "./page.js";

/** Milliseconds between looks at a request that is open. */
const POLL = 500;

const COLOURS = { waiting: "unknown", ringing: "unknown", present: "up", gone: "down" };

/** @param {Status} status */
export function showParties({ links, calls, queue }) {
  const all = [...calls, ...queue];
  const rows = all.flatMap((call) => call.parties.map((party) => row(call, party)));
  const headings = ["Call", "Party", "Link", "State", ""];
  fill(byId("parties"), rows.length ? [table(headings, rows, "")] : []);
  const choices = all.map(({ call, group }) => new Option(`${call} · ${group}`, `${call}`));
  choose("call", [new Option("Choose a call", ""), ...choices]);
  const names = links.map((link) => new Option(link.name));
  choose("link", [new Option("Their own devices", ""), ...names]);
}

/** A choice that has gone falls back to none, never to its neighbour.
 * @param {string} name @param {HTMLOptionElement[]} options */
function choose(name, options) {
  const select = byId("change-call").querySelector(`[name=${name}]`);
  if (!(select instanceof HTMLSelectElement)) return;
  const chosen = select.value;
  fill(select, options);
  select.value = options.some((option) => option.value === chosen) ? chosen : "";
}

/** @param {CallStatus} call @param {PartyStatus} party */
function row({ call, group }, { name, user, link, state, reason }) {
  const remove = () => confirm(`Hang up on ${name}?`) && post(`calls/${call}/remove`, { user });
  return [
    `${call} · ${group}`,
    name,
    link,
    make("span", make(`span.chip.${COLOURS[state]}`, state), reason && make("small", ` ${reason}`)),
    state !== "gone" && button("controller", "Remove", `${user} in call ${call}`, remove),
  ];
}

/** @param {URLSearchParams} fields */
async function placeCall(fields) {
  const { how, ...order } = Object.fromEntries(fields);
  /** @type {RequestStatus} */
  let status = await (await post(`calls/${how}`, order)).json();
  while (status.state === "asked" || status.state === "ringing") {
    notify(`${order.user} is being ${status.state === "asked" ? "asked" : "rung"}.`);
    await new Promise((resolve) => setTimeout(resolve, POLL));
    status = await get(`calls/requests/${status.request}`);
  }
  const outcome = status.reason ? `did not place the call: ${status.reason}` : "accepted";
  notify(`${order.user} ${outcome}.`);
}

/** @param {URLSearchParams} fields */
function changeCall(fields) {
  const { call, how, user, link } = Object.fromEntries(fields);
  return post(`calls/${call}/${how}`, how === "forward" ? { to: user, link } : { user });
}

export function setUpParties() {
  onSubmit("place-call", placeCall);
  onSubmit("change-call", changeCall);
}
