// The areas, the radios and the alerts, drawn from their own coordinates.

import { chooseArea } from "./alerts.js";
import { get } from "./api.js";
import { byId, fill } from "./page.js";

const METRES_PER_DEGREE = 111195;

/** The API's page, and how many of them are drawn. */
const PAGE = 500;
const PAGES = 20;

/** With more than this many in view, names would hide each other. */
const MOST_LABELS = 150;

/** @type {AreaFeature[]} */
let areas = [];
/** @type {User[]} */
let users = [];
/** @type {Alert[]} */
let alerts = [];
/** The middle of the view and its metres to a pixel; null while it fits itself to what there is.
 * @type {{longitude: number, latitude: number, scale: number} | null} */
let chosen = null;

/** @param {string} name a tag and its classes @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children */
function draw(name, attributes, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag ?? "g");
  element.setAttribute("class", classes.join(" "));
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, `${value}`);
  element.append(...children);
  return element;
}

/** Each line or ring of a geometry; a point is a line of one. @param {AreaFeature} area
 * @returns {LonLat[][]} */
function lines({ geometry: { type, coordinates } }) {
  const points = /** @type {LonLat[]} */ (coordinates);
  if (type === "Point") return [[/** @type {LonLat} */ (coordinates)]];
  if (type === "MultiPoint") return points.map((point) => [point]);
  if (type === "LineString") return [points];
  return /** @type {LonLat[][]} */ (type === "MultiPolygon" ? coordinates.flat() : coordinates);
}

/** @param {Place} place @returns {LonLat} */
function lonLat({ longitude, latitude }) {
  return [longitude, latitude];
}

/** @param {number} latitude */
function metresEast(latitude) {
  return METRES_PER_DEGREE * Math.cos((latitude * Math.PI) / 180);
}

function view() {
  if (chosen) return chosen;
  const { width, height } = byId("map").getBoundingClientRect();
  const located = users.flatMap((user) => (user.position ? [lonLat(user.position)] : []));
  const points = areas.length ? areas.flatMap(lines).flat() : located;
  /** @param {0 | 1} axis */
  const span = (axis) => {
    const values = points.map((point) => point[axis]).sort((a, b) => a - b);
    const [least, most] = [values[0] ?? 0, values.at(-1) ?? 0];
    return { middle: (least + most) / 2, degrees: most - least };
  };
  const [x, y] = [span(0), span(1)];
  const fit = Math.max(
    (x.degrees * metresEast(y.middle)) / width,
    (y.degrees * METRES_PER_DEGREE) / height,
  );
  return { longitude: x.middle, latitude: y.middle, scale: Math.max(5, 1.25 * fit) };
}

function redraw() {
  const { width, height } = byId("map").getBoundingClientRect();
  if (!width) return;
  const { longitude, latitude, scale } = view();
  /** @param {LonLat} point */
  const pixel = ([x, y]) => ({
    x: Math.round(width / 2 + ((x - longitude) * metresEast(latitude)) / scale),
    y: Math.round(height / 2 - ((y - latitude) * METRES_PER_DEGREE) / scale),
  });
  /** All that is within `radius` of some lines. @param {string} name @param {LonLat[][]} parts @param {number} radius */
  const band = (name, parts, radius) => {
    const d = parts
      .map(
        (part) =>
          `M${part
            .map(pixel)
            .map(({ x, y }) => `${x} ${y}`)
            .join("L")}h0`,
      )
      .join("");
    return draw(`path.${name}`, { d, "stroke-width": Math.max(3, (2 * radius) / scale) });
  };
  /** @param {{x: number, y: number}} at */
  const isInView = ({ x, y }) => x >= 0 && y >= 0 && x <= width && y <= height;
  /** @param {string} name @param {{text: string, x: number, y: number}[]} all @param {number} dy */
  const labels = (name, all, dy) => {
    const shown = all.filter(isInView);
    return shown.length > MOST_LABELS
      ? []
      : shown.map(({ text, x, y }) => draw(`text.${name}`, { x, y, dy }, text));
  };

  const alerted = new Set(
    alerts.flatMap((it) => it.criteria.areas).map((name) => name.toLowerCase()),
  );
  const shapes = areas.map((area) => {
    const { name, radius_m } = area.properties;
    const kind = `${area.geometry.type.endsWith("Polygon") ? "ground" : "way"}.${alerted.has(name.toLowerCase()) ? "down" : "unknown"}`;
    const shape = band(kind, lines(area), radius_m);
    shape.dataset.area = name;
    return shape;
  });
  const zones = alerts
    .flatMap((it) => it.criteria.around)
    .map((it) => band("zone.down", [[it.at, it.towards ?? it.at].map(lonLat)], it.radius_m));
  const areaNames = areas.map((area) => {
    const points = lines(area).flat();
    return {
      text: area.properties.name,
      ...pixel(points[Math.floor(points.length / 2)] ?? [0, 0]),
    };
  });

  const inAlert = new Set(alerts.flatMap((it) => it.recipients).map((it) => it.identity));
  const radios = users
    .flatMap(({ identity, name, position }) =>
      position ? [{ identity, text: name, position, ...pixel(lonLat(position)) }] : [],
    )
    .filter(isInView);
  const marks = radios.map(({ identity, text, position, x, y }) => {
    const tone = inAlert.has(identity) ? "down" : position.stale ? "passed" : "up";
    const isMoving = position.heading !== null && !!position.speed_kmh;
    return draw(
      `g.radio.${tone}`,
      { transform: `translate(${x} ${y}) rotate(${position.heading ?? 0})` },
      draw(
        "title",
        {},
        `${text}: ${position.age_s.toFixed(0)} s ago, within ${position.doubt_m.toFixed(0)} m`,
      ),
      draw("circle.doubt", { r: Math.round(position.doubt_m / scale) }),
      isMoving ? draw("path", { d: "M0 -11L8 8L0 4L-8 8Z" }) : draw("circle", { r: 6 }),
    );
  });

  const metres = 10 ** Math.floor(Math.log10(200 * scale));
  const unlocated = users.filter((user) => !user.position).length;
  fill(byId("map"), [
    draw("g", {}, ...zones, ...shapes),
    draw("g", {}, ...labels("area", areaNames, -22), ...marks, ...labels("user", radios, 26)),
    draw("path.ruler", { d: `M16 ${height - 22}v6h${metres / scale}v-6` }),
    draw(
      "text.legend",
      { x: 16, y: height - 28 },
      metres < 1000 ? `${metres} m` : `${metres / 1000} km`,
    ),
    draw(
      "text.legend",
      { x: 16, y: 24 },
      `users: ${users.length}, of whom ${unlocated} have no position`,
    ),
  ]);
}

export async function loadAreas() {
  /** @type {{features: AreaFeature[]}} */
  const all = await get("areas");
  areas = all.features;
}

/** @param {Alert[]} open */
export async function showMap(open) {
  /** @type {User[]} */
  const all = [];
  for (let page = 0; page < PAGES && all.length === page * PAGE; page++) {
    all.push(.../** @type {User[]} */ (await get(`users?skip=${all.length}`)));
  }
  [users, alerts] = [all, open];
  redraw();
}

export function setUpMap() {
  const map = byId("map");
  map.addEventListener("wheel", (event) => {
    event.preventDefault();
    const now = view();
    chosen = {
      ...now,
      scale: Math.min(20000, Math.max(0.5, now.scale * 1.2 ** Math.sign(event.deltaY))),
    };
    redraw();
  });
  map.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
    if (buttons !== 1) return;
    const { longitude, latitude, scale } = view();
    chosen = {
      longitude: longitude - (movementX * scale) / metresEast(latitude),
      latitude: latitude + (movementY * scale) / METRES_PER_DEGREE,
      scale,
    };
    redraw();
  });
  map.addEventListener("dblclick", () => {
    chosen = null;
    redraw();
  });
  map.addEventListener("click", ({ target }) => {
    if (target instanceof SVGElement && target.dataset.area) chooseArea(target.dataset.area);
  });
}
