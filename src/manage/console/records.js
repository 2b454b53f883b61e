// Searches the call records, and plays what was said.

import { get, request } from "./api.js";
import {
  attempt,
  button,
  byId,
  callType,
  clock,
  dateAndClock,
  fieldsOf,
  fill,
  lasting,
  make,
  notify,
  onSubmit,
  table,
  words,
} from "./page.js";

const PAGE = 50;

let shown = new URLSearchParams();
let oldest = 0;

export function setUpRecords() {
  onSubmit("search", () => search());
  byId("older").addEventListener("click", () => attempt(() => search(oldest)));
  byId("export").addEventListener("click", () => attempt(exportShown));
}

/** @param {number} [before] a call's number */
export async function search(before) {
  shown = fieldsOf("search");
  for (const key of ["since", "until"]) {
    const local = shown.get(key);
    if (local) shown.set(key, new Date(local).toISOString());
  }
  shown.set("limit", `${PAGE}`);
  if (before) shown.set("before", `${before}`);
  /** @type {CallRecord[]} */
  const calls = await get(`records?${shown}`);
  oldest = calls.at(-1)?.call ?? 0;
  byId("older").hidden = calls.length < PAGE;
  const rows = calls.map((call) => [
    dateAndClock(call.started),
    make("strong", call.group),
    callType(call.call_type),
    call.caller,
    call.ended ? lasting(call.started, call.ended) : "running",
    call.delivered === false && make("span.chip.down", "not whole"),
    button("viewer", "Open", `call ${call.call}`, () => open(call.call)),
  ]);
  const headings = ["Started", "Group", "Type", "Caller", "Length", "", ""];
  fill(byId("found"), [table(headings, rows, "No call fits.")]);
}

async function exportShown() {
  const file = await (await request(`records?${shown}&format=csv`)).blob();
  const link = Object.assign(document.createElement("a"), { download: "records.csv" });
  link.href = URL.createObjectURL(file);
  link.click();
  URL.revokeObjectURL(link.href);
}

/** @param {number} number */
async function open(number) {
  /** @type {CallDetail} */
  const call = await get(`records/${number}`);
  const player = Object.assign(document.createElement("audio"), { controls: true, hidden: true });
  /** @param {string} query */
  const play = async (query) => {
    const response = await request(`records/${number}/audio${query}`);
    if (Number(response.headers.get("X-Parts")) > 1) notify("These are the first ten minutes.");
    URL.revokeObjectURL(player.src);
    player.src = URL.createObjectURL(await response.blob());
    player.hidden = false;
    await player.play();
  };
  const spurts = call.spurts.map(({ spurt, started, talker, link, unheard, recorded_ms }) => [
    started ? clock(started) : "not granted",
    talker ?? "unknown",
    link,
    !!unheard && `${unheard} frames went unheard`,
    recorded_ms > 0 &&
      button("controller", "Play", `spurt ${spurt}`, () => play(`?spurt=${spurt}`)),
  ]);
  const legs = call.legs.map(({ link, setup_ms, outcome }) => [
    link,
    setup_ms === null ? "never up" : `${setup_ms.toFixed(0)} ms`,
    outcome,
  ]);
  const events = call.events.map(({ time, event, alarm, link, reason }) => [
    clock(time),
    make(alarm ? "span.chip.down" : "span", words(event)),
    link,
    reason,
  ]);
  byId("detail").replaceChildren(
    make("h2", `Call ${number} on ${call.group}`),
    call.recorded ? button("controller", "Play all", `call ${number}`, () => play("")) : "",
    player,
    table(["Talk", "Talker", "Link", "", ""], spurts, "Nobody talked."),
    table(["Leg", "Set-up", "Outcome"], legs, "No leg is on record."),
    table(["Time", "Event", "Link", "Reason"], events, "No event is on record."),
  );
}
