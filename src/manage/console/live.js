// The links, the calls, the queue and the alarms.

import { post } from "./api.js";
import { button, byId, callType, clock, fill, lasting, make, table, words } from "./page.js";
import { talkers } from "./talkers.js";

/** @param {Status} status */
export function showLive({ time, links, calls, queue, alarms }) {
  const emergencies = [...calls, ...queue].filter((call) => call.priority === 0);
  fill(byId("emergencies"), emergencies.map(banner));
  fill(byId("links"), links.map(linkCard));

  const running = calls.map((call) => [
    make("strong", call.group),
    callType(call.call_type),
    talkers(call),
    make("span", ...call.legs.map(leg)),
    lasting(call.started, time),
    endButton(call),
  ]);
  const headings = ["Group", "Type", "Talker", "Legs", "Time", ""];
  fill(byId("calls"), [table(headings, running, "No calls.")]);

  const waiting = queue.map((call, index) => [
    `${index + 1}`,
    make("strong", call.group),
    callType(call.call_type),
    call.caller,
    lasting(call.queued ?? time, time),
    endButton(call),
  ]);
  const queueHeadings = ["Place", "Group", "Type", "Caller", "Waited", ""];
  fill(byId("queue"), [table(queueHeadings, waiting, "Nothing is waiting.")]);
  fill(byId("alarms"), alarms.length ? alarms.map(alarmRow) : [make("p.empty", "No alarms.")]);
}

/** @param {CallStatus} call */
function banner({ group, caller }) {
  return make("p", make("strong", "Emergency"), ` on ${group}`, caller && `, from ${caller}`);
}

/** @param {LinkStatus} link */
function linkCard(link) {
  const isOut = link.state === "out_of_service";
  const route = `links/${encodeURIComponent(link.name)}/${isOut ? "in-service" : "out-of-service"}`;
  const toggle = () => (isOut || confirm(`Take ${link.name} out of service?`)) && post(route);
  const use = `${link.channels_in_use}${link.channels === null ? "" : ` of ${link.channels}`}`;
  return make(
    `article.${link.state}`,
    make("h3", link.name),
    make(`span.chip.${link.state}`, words(link.state)),
    make("p", `${link.type} · channels in use: ${use}`),
    make("p", `since ${clock(link.since)}`, link.state === "down" && `: ${link.reason}`),
    button("administrator", isOut ? "Put back" : "Take out", link.name, toggle),
  );
}

/** @param {CallStatus["legs"][number]} leg */
function leg({ link, listeners, trouble }) {
  const chip = make(`span.chip.${listeners ? "up" : trouble ? "down" : "unknown"}`, link);
  chip.title = listeners ? `listeners: ${listeners}` : (trouble ?? "being set up");
  return chip;
}

/** @param {CallStatus} call */
function endButton({ call, group }) {
  const end = () => confirm(`End the call on ${group}?`) && post(`calls/${call}/end`);
  return button("controller", "End", `call ${call}`, end);
}

/** @param {Alarm} alarm */
function alarmRow({ id, event, link, group, reason, last, count, active, acknowledged }) {
  const subject = [words(event), link, group].filter((it) => it).join(" · ");
  const state = [clock(last), count > 1 && `${count} times`, active ? "still holds" : "over"];
  const acknowledge = () => post(`alarms/${id}/acknowledge`);
  return make(
    `article.${active ? "down" : "passed"}`,
    make("h3", subject),
    acknowledged ? make("small", "seen") : button("controller", "Seen", `alarm ${id}`, acknowledge),
    make("p", reason),
    make("p", state.filter((it) => it).join(" · ")),
  );
}
