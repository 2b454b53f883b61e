// The railway emergency alerts: who was reached, and a controller's orders.

import { post, request } from "./api.js";
import { button, byId, clock, fill, make, onSubmit, table, words } from "./page.js";

/** @type {Record<Reach, string>} the worst first */
const TONES = {
  unreachable: "down",
  voice_only: "passed",
  held: "unknown",
  sent: "rank3",
  delivered: "up",
};

/** The most recipients that one card lists. */
const LISTED = 50;

/** @type {Alert | null} the alert that the form changes */
let edited = null;

/** @param {string} name */
function field(name) {
  return /** @type {HTMLInputElement} */ (document.querySelector(`#raise [name=${name}]`));
}

/** @param {Alert | null} alert */
function edit(alert) {
  edited = alert;
  for (const name of /** @type {const} */ (["areas", "trains", "aliases", "users"])) {
    field(name).value = alert?.criteria[name].join(", ") ?? "";
  }
  field("text").value = alert?.text ?? "";
  field("voice").checked = alert?.voice ?? false;
  byId("raise-now").textContent = alert ? `Change alert ${alert.alert}` : "Raise alert";
}

/** @param {string} name */
export function chooseArea(name) {
  const chosen = new Set(split(field("areas").value));
  if (!chosen.delete(name)) chosen.add(name);
  field("areas").value = [...chosen].join(", ");
}

/** @param {string | null} text */
function split(text) {
  return (text ?? "")
    .split(",")
    .map((it) => it.trim())
    .filter((it) => it);
}

export function setUpAlerts() {
  byId("raise").addEventListener("reset", () => edit(null));
  onSubmit("raise", async (fields) => {
    const lists = ["areas", "trains", "aliases", "users"].map((it) => [it, split(fields.get(it))]);
    const criteria = { ...edited?.criteria, ...Object.fromEntries(lists) };
    const wish = {
      criteria,
      text: fields.get("text") ?? "",
      voice: fields.has("voice"),
      prompt: edited?.prompt ?? true,
    };
    const whom = lists.flatMap(([, names]) => names).join(", ") || "nobody by name";
    if (!confirm(`Alert ${whom}?`)) return;
    if (edited)
      await request(`alerts/${edited.alert}`, { method: "PUT", body: JSON.stringify(wish) });
    else await post("alerts", wish);
    edit(null);
  });
  onSubmit("alias", (fields) => {
    const user = encodeURIComponent(fields.get("user") ?? "");
    return post(`users/${user}/aliases`, {
      alias: fields.get("alias"),
      action: fields.get("action"),
    });
  });
}

/** @param {Alert[]} alerts */
export function showAlerts(alerts) {
  const banner = (/** @type {Alert} */ it) =>
    make(
      "p",
      make("strong", `Alert ${it.alert}`),
      ` from ${it.initiator}`,
      it.text && `: ${it.text}`,
    );
  fill(byId("alert-banners"), alerts.map(banner));
  const cards = alerts.map((alert) => card(alert, alerts));
  fill(byId("alerts"), cards.length ? cards : [make("p.empty", "No alert is open.")]);
}

/** @param {Alert} alert @param {Alert[]} all */
function card(alert, all) {
  const { alert: id, criteria, recipients } = alert;
  const order = Object.keys(TONES);
  const rows = recipients
    .toSorted((a, b) => order.indexOf(a.reach) - order.indexOf(b.reach))
    .slice(0, LISTED)
    .map((it) => [
      it.name,
      make(`span.chip.${TONES[it.reach]}`, words(it.reach)),
      make("small", it.trouble),
    ]);
  const places = criteria.around.map(({ radius_m }) => `${(radius_m / 1000).toFixed(1)} km around`);
  const whom = [criteria.areas, criteria.trains, criteria.aliases, criteria.users, places].flat();
  const end = () => confirm(`End alert ${id}?`) && post(`alerts/${id}/end`);
  const merge = (/** @type {Alert} */ { alert: into }) =>
    button(
      "controller",
      `Merge into ${into}`,
      `alert ${id}`,
      () =>
        confirm(`Merge alert ${id} into ${into}?`) && post(`alerts/${into}/merge`, { alert: id }),
    );
  // Its label changes with the alert, so that it never fills the form from an old one.
  const change = button(
    "controller",
    "Change",
    JSON.stringify([id, criteria, alert.text, alert.voice]),
    () => edit(alert),
  );
  return make(
    "article.alert.down",
    make("h3", `Alert ${id} · ${alert.group ?? "no group is free"}`),
    make("p", `${clock(alert.raised)} · ${alert.initiator} · ${whom.join(", ")}`),
    table([`Recipients: ${recipients.length}`, "", ""], rows, "Nobody meets its conditions yet."),
    make(
      "div",
      change,
      ...all
        .filter((it) => it !== alert)
        .slice(0, 4)
        .map(merge),
      button("controller", "End", `alert ${id}`, end),
    ),
  );
}
