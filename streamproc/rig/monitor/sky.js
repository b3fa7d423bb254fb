// The panels that show directions.

import { Chart, fixed } from "./chart.js";
import { NO_DATA, byId, extent, lackOf, row, showSection } from "./dom.js";

export const HISTORY_S = 60;
// A longer pause between two points of the history is a break in the stream.
export const BREAK_S = 1.5;
const CAPTION_PX = 38;
const MAP_COLOUR = [92, 179, 255];
const COLUMNS = {
  track: ["track", (value) => fixed(value, 0)],
  deg: ["azimuth", (value) => fixed(value, 2, "°")],
  elevation_deg: ["elev.", (value) => fixed(value, 1, "°")],
  range_m: ["range", (value) => (value == null ? "far" : fixed(value, value < 10 ? 2 : 0, " m"))],
  rate_deg_s: ["°/s", (value) => fixed(value, 1)],
  power_db: ["power", (value) => fixed(value, 1, " dB")],
};

const kindOf = ({ is_wanted, beam }) => (is_wanted ? "wanted" : beam ? "further" : "interferer");

export function drawAngles({ angles, status }) {
  const [pattern, spectrum] = [new Chart("pattern"), new Chart("spectrum")];
  if (!angles) return [pattern, spectrum].forEach((chart) => chart.empty(NO_DATA));
  const band = status.weights.filters?.stages.includes("subbands") ? ", at the carrier" : "";
  byId("cut").textContent = band + (angles.is_level ? "" : ", on a path through the sources");
  const span = extent(angles.deg);
  const top = (values) => Math.max(10 * Math.ceil(Math.max(...values) / 10 + 0.1), 10);
  const curve = (values) => angles.deg.map((deg, index) => [deg, values[index]]);
  pattern.axes(span, [-80, top(angles.pattern_db)], { xUnit: "°" });
  pattern.line(curve(angles.pattern_db), "beam", { filled: true });
  pattern.vertical(angles.look_deg, "marker look");
  spectrum.axes(span, [0, top(angles.spectrum_db)], { xUnit: "°" });
  spectrum.line(curve(angles.spectrum_db), "spectrum", { filled: true });
  let lastCaption = -Infinity;
  for (const source of angles.sources) {
    for (const chart of [pattern, spectrum]) chart.vertical(source.deg, `marker ${kindOf(source)}`);
    pattern.dot(source.deg, source.gain_db, 3.5, kindOf(source));
    if (pattern.x(source.deg) - lastCaption < CAPTION_PX) continue;
    pattern.caption(source.deg, fixed(source.deg, 1, "°"), kindOf(source));
    lastCaption = pattern.x(source.deg);
  }
}

export function drawMap({ angles }) {
  if (!angles?.map) return;
  const { azimuths_deg, elevations_deg, columns, cells, depth_db } = angles.map;
  const levels = Array.from(atob(cells), (cell) => cell.charCodeAt(0));
  const pixels = levels.flatMap((level) => [...MAP_COLOUR, level ** 2 / 255]);
  const image = new ImageData(Uint8ClampedArray.from(pixels), columns);
  const canvas = document.createElement("canvas");
  Object.assign(canvas, { width: image.width, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  byId("map-scale").textContent = `gain by elevation and azimuth: dark at −${depth_db} dB`;
  const chart = new Chart("map").axes(azimuths_deg, elevations_deg, { xUnit: "°", yUnit: "°" });
  chart.image(canvas.toDataURL());
  chart.dot(angles.look_deg, angles.look_elevation_deg, 9, "look ring");
  for (const source of angles.sources) {
    chart.dot(source.deg, source.elevation_deg ?? 0, 5, `${kindOf(source)} rimmed`);
  }
}

export function drawSources({ angles, status }) {
  const sources = angles?.sources ?? [];
  // An elevation of exactly 0 was assumed, not measured.
  const tells = (key, source) => (key === "elevation_deg" ? source[key] : key in source);
  const columns = Object.entries(COLUMNS).filter(([key]) => sources.some((s) => tells(key, s)));
  const rows = sources.map((source) => {
    const name = source.is_wanted ? "wanted" : (source.beam ?? "interferer");
    return row("td", [name, ...columns.map(([key, [, show]]) => show(source[key]))], kindOf(source));
  });
  let heading = ["", ...columns.map(([, [title]]) => title)];
  if (!angles) heading = [NO_DATA];
  else if (!status.weights.estimate.angles_deg) heading = [lackOf("directions", status)];
  else if (!rows.length) heading = ["None"];
  byId("sources").replaceChildren(row("th", heading), ...rows);
}

export function drawTracks({ history = [], status }) {
  const chart = new Chart("tracks");
  const points = history.flatMap((past) => past.sources.map((s) => ({ ...s, at_s: past.at_s })));
  if (!points.length) {
    const isBlind = status?.weights && !status.weights.estimate.angles_deg;
    return chart.empty(isBlind ? lackOf("directions", status) : "No source in the last minute");
  }
  const [low, high] = extent(points.map((point) => point.deg));
  const range = [10 * Math.floor(low / 10 - 0.3), 10 * Math.ceil(high / 10 + 0.3)];
  chart.axes([-HISTORY_S, 0], range, { xUnit: " s", yUnit: "°" });
  // A run is one track in one role. Sources without tracks are joined to nothing.
  const [runs, latest] = [[], new Map()];
  for (const point of points) {
    const run = point.track == null ? undefined : latest.get(point.track);
    const last = run?.at(-1);
    const follows = last && point.at_s - last.at_s <= BREAK_S && Math.abs(point.deg - last.deg) < 180;
    if (follows) run.push(point);
    if (follows && kindOf(point) === kindOf(run[0])) continue;
    runs.push([point]);
    latest.set(point.track, runs.at(-1));
  }
  for (const run of runs) {
    const [style, end] = [kindOf(run[0]), run.at(-1)];
    if (run.length > 1) chart.line(run.map((point) => [point.at_s, point.deg]), `${style} track`);
    chart.dot(end.at_s, end.deg, end.track == null ? 1.5 : 3, style);
  }
}

export function drawBeams({ status }) {
  const beams = Object.entries(status?.beams ?? {});
  if (!beams.length) return;
  const rows = beams.flatMap(([name, { state, reasons, estimate }]) => {
    const cells = [name, state, fixed(estimate.wanted_deg, 1, "°"), fixed(estimate.sinr_db, 1, " dB")];
    const own = reasons.filter((reason) => !status.weights.reasons.includes(reason));
    const notes = own.map((reason) => row("td", [reason], "reason"));
    for (const note of notes) note.firstChild.colSpan = cells.length;
    return [row("td", cells, state), ...notes];
  });
  byId("beams").replaceChildren(row("th", ["", "state", "points at", "SINR"]), ...rows);
}

/** Call before any chart is drawn, since each measures its own size. */
export function arrangeSky({ angles, status }) {
  document.querySelector("main").classList.toggle("mapped", showSection("map", angles?.map));
  const hasBeams = showSection("beams", Object.keys(status?.beams ?? {}).length);
  for (const key of document.querySelectorAll(".legend .further")) key.hidden = !hasBeams;
}
