// Who talks in a call and who waits to, with a controller's buttons.

import { post } from "./api.js";
import { button, make } from "./page.js";

const MOST_TALKERS = 8;

/** @param {CallStatus} call */
export function talkers(call) {
  return make(
    "div.floor",
    !call.talkers.length && make("div", make("small", "nobody")),
    ...call.talkers.map((talk) => row(call, talk, null)),
    ...call.requests.map((talk, index) => row(call, talk, index + 1)),
    limit(call),
  );
}

/** @param {CallStatus} call @param {TalkStatus} talk @param {number | null} place in line */
function row({ call, talker_limit }, { id, talker, link, emergency, selected }, place) {
  const name = talker ?? `unknown on ${link}`;
  const route = `calls/${call}/talkers/${id}`;
  const notes = [place && `waiting (${place})`, emergency && "emergency", selected && "selected"];
  const isSure = () => !emergency || confirm(`Remove ${name}, who is in an emergency?`);
  const maySelect = place !== null && talker_limit !== null;
  return make(
    "div",
    make(place === null ? "span.talks" : "span", name),
    make("small", notes.filter((it) => it).join(" · ")),
    maySelect && button("controller", "Select", `talker ${id}`, () => post(`${route}/select`)),
    button("controller", "Remove", `talker ${id}`, () => isSure() && post(`${route}/remove`)),
  );
}

/** @param {CallStatus} call */
function limit({ call, talker_limit: now }) {
  if (now === null) return null;
  /** @param {string} label @param {number} limit */
  const change = (label, limit) =>
    button("controller", label, `${limit} at once in call ${call}`, () =>
      post(`calls/${call}/talkers/limit`, { limit }),
    );
  return make(
    "div",
    make("small", `${now} at once`),
    now > 1 && change("Fewer", now - 1),
    now < MOST_TALKERS && change("More", now + 1),
  );
}
