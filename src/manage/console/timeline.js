// A lane for each group, with its calls, and who kept whom off the air.

import { get } from "./api.js";
import { byId, clock, fill, lasting, make, rank, table } from "./page.js";

const LANES = 12;
const TICKS = 6;

/** @param {string} time the gateway's */
export async function showTimeline(time) {
  const span = 1000 * Number(/** @type {HTMLSelectElement} */ (byId("span")).value);
  const from = Date.parse(time) - span;
  /** @type {CallRecord[]} */
  const latest = await get("records?limit=500");
  const calls = latest.filter((call) => Date.parse(call.ended ?? time) > from);

  /** @param {HTMLElement} bar @param {{started: string, ended: string | null}} period */
  const place = (bar, { started, ended }) => {
    /** @param {string} at */
    const share = (at) => Math.max(0, (100 * (Date.parse(at) - from)) / span);
    bar.style.left = `${share(started)}%`;
    bar.style.right = `${100 - share(ended ?? time)}%`;
    return bar;
  };
  /** @param {CallRecord} call */
  const bars = (call) => {
    const bar = make(`span.bar.${rank(call.call_type)}`, call.call_type);
    bar.title = `call ${call.call}: ${call.call_type}, from ${call.caller ?? "an unknown caller"}`;
    const waits = call.waits.filter((wait) => Date.parse(wait.ended ?? time) > from);
    return [place(bar, call), ...waits.map((it) => place(make("span.bar.wait", why(it)), it))];
  };

  const groups = [...new Set(calls.map((call) => call.group))];
  const lanes = groups.slice(0, LANES).sort();
  const rows = lanes.flatMap((group) => [
    make("strong", group),
    make("div.lane", ...calls.filter((call) => call.group === group).flatMap(bars)),
  ]);
  const ticks = Array.from({ length: TICKS + 1 }, (_, index) =>
    make("small", clock(new Date(from + (span * index) / TICKS).toISOString())),
  );
  const more = groups.length > LANES ? `and ${groups.length - LANES} more` : "";
  fill(byId("timeline"), [...rows, make("small", more), make("div.axis", ...ticks)]);
  showDecisions(calls, time);
}

/** @param {Wait} wait */
function why({ stopped, rival }) {
  if (!rival) return "shed for load";
  return `${stopped ? "pre-empted by" : "queued behind"} ${rival}`;
}

/** @param {CallRecord[]} calls @param {string} time */
function showDecisions(calls, time) {
  const waits = calls.flatMap((call) => call.waits.map((wait) => ({ ...wait, group: call.group })));
  const rows = waits
    .sort((a, b) => Date.parse(b.started) - Date.parse(a.started))
    .map((wait) => [
      clock(wait.started),
      make("span", make("strong", wait.group), ` was ${why(wait)}`),
      wait.reason,
      lasting(wait.started, wait.ended ?? time),
    ]);
  const headings = ["Time", "Decision", "Why", "Off the air"];
  fill(byId("decisions"), [table(headings, rows, "No call has had to give way.")]);
}
