// Draws state.json, which board.py writes. Text only ever goes in as text nodes.

import { Chart, fixed } from "./chart.js";
import { NO_DATA, byId, element, extent, lackOf, row, showSection } from "./dom.js";
import * as sky from "./sky.js";

const REFRESH_MS = 250;
const TIMEOUT_MS = 3000;
const MOST_STRETCH = 4;
const CAPTION_PX = 20;
const LOSSES = {
  blocks_lost: "Blocks lost",
  messages_rejected: "Messages rejected",
  blocks_late: "Blocks late",
  telemetry_late: "Telemetry late",
  blocks_duplicate: "Blocks duplicated",
  sender_restarts: "Sender restarts",
  blocks_damaged: "Blocks damaged",
  messages_skipped: "Missed by readers",
  weights_held: "Weights held",
  beams_skipped: "Beams skipped",
  solver_failures: "Solver failures",
  sender_disconnects: "Sender disconnects",
};

const term = (name, value, style) =>
  element("div", style, element("dt", "", name), element("dd", "", value));

function withPrefix(value, unit) {
  if (value == null) return "–";
  const power = Math.min(Math.max(Math.floor(Math.log10(value) / 3), 0), 3);
  return `${Number((value / 1000 ** power).toPrecision(4))} ${["", "k", "M", "G"][power]}${unit}`;
}

function drawHeader({ connection, notice, control, status, reasons = [] }) {
  const weights = status?.weights;
  const state = connection === "live" ? (weights?.state ?? "starting") : connection;
  document.body.className = connection;
  document.title = `${state} · streamproc`;
  Object.assign(byId("state"), { className: state, textContent: state });
  Object.assign(byId("notice"), { hidden: !notice, textContent: notice });
  byId("reasons").replaceChildren(...reasons.map((reason) => element("li", "", reason)));
  const facts = status
    ? [status.method, status.mode, `${status.channels} channels`, withPrefix(status.carrier_hz, "Hz")]
    : [];
  if (weights?.mcm) facts.push(`coupling ${weights.mcm}`);
  if (weights?.filters) facts.push(`filters: ${weights.filters.stages.join(", ")}`);
  if (weights?.codes) facts.push("quantised");
  byId("facts").textContent = [...facts, control].filter(Boolean).join(" · ");
}

function describeAim({ wanted_deg, wanted_elevation_deg }, scene) {
  const elevation = wanted_elevation_deg ?? scene?.look_elevation_deg ?? 0;
  const up = Math.abs(elevation) < 0.05 ? "" : `, ${fixed(elevation, 1, "°")}`;
  return fixed(wanted_deg ?? scene?.look_deg, 1, "°") + up;
}

function optionalFigures({ status, has_pilot }) {
  const { attitude_deg, estimate } = status?.weights ?? {};
  const figures = [];
  if (attitude_deg) {
    const angles = attitude_deg.map((angle) => fixed(angle, 0, "°"));
    figures.push(term("Roll, pitch, yaw", angles.join(" ")));
  }
  if (estimate && (has_pilot || estimate.pilot_offset_hz != null)) {
    const offset = estimate.pilot_offset_hz;
    if (offset == null) figures.push(term("Pilot", "not heard"));
    else figures.push(term("Pilot's offset", fixed(offset, 0, " Hz")));
  }
  return figures;
}

function drawNumbers(state) {
  const { status, rates } = state;
  const estimate = status?.weights?.estimate ?? {};
  const fit = estimate.fit_quality == null ? null : 100 * estimate.fit_quality;
  byId("figures").replaceChildren(
    term("Estimated SINR", fixed(estimate.sinr_db, 1, " dB")),
    term("Beam points at", describeAim(estimate, status?.scene)),
    ...optionalFigures(state),
    term("Model fit", fixed(fit, 1, " %")),
    term("Snapshots", withPrefix(rates?.snapshots_processed, "S/s")),
    term("Blocks", fixed(rates?.blocks_processed, 0, " /s")),
    term("Weights", fixed(rates?.weights_sent, 0, " /s")),
    term("Telemetry", fixed(rates?.telemetry_accepted, 0, " /s")),
  );
  byId("losses").replaceChildren(
    ...Object.entries(LOSSES).map(([name, label]) => {
      const count = status?.counters[name];
      return term(label, fixed(count, 0), count ? "raised" : "");
    }),
  );
}

function drawShape({ shape, status }) {
  const { acp, estimate } = status?.weights ?? {};
  const rows = (shape?.names ?? []).map((name, index) => {
    const values = [acp[index], estimate.acp?.[index]];
    return row("td", [name, ...values.map((value) => fixed(value, 4, ` ${shape.unit}`))]);
  });
  const heading = rows.length ? [row("th", ["", "telemetry", "estimate"])] : [];
  byId("acps").replaceChildren(...heading, ...rows);
  const layers = ["design", "telemetry", "estimate"].filter((name) => shape?.[`${name}_m`]);
  const legend = rows.length ? layers : [];
  byId("shape-legend").replaceChildren(...legend.map((name) => element("i", name, name)));

  const chart = new Chart("shape");
  if (!shape) return chart.empty(NO_DATA);
  const points = (name) => shape[`${name}_m`].map((point) => point.map((m) => 100 * m));
  const [x, y] = [0, 1].map((axis) => extent(layers.flatMap(points).map((point) => point[axis])));
  // One scale for both axes, unless the array is so flat that its bending would not show.
  const [across, up] = [(x[1] - x[0]) / chart.width, (y[1] - y[0]) / chart.height];
  const stretch = rows.length ? Math.max(Math.min(Math.floor(across / up), MOST_STRETCH), 1) : 1;
  const perPixel = 1.12 * Math.max(across, up);
  const around = ([low, high], size) => [(low + high - size) / 2, (low + high + size) / 2];
  chart.axes(around(x, perPixel * chart.width), around(y, (perPixel * chart.height) / stretch));
  const times = stretch > 1 ? ` × ${stretch}` : "";
  byId("shape-scale").textContent = `${shape.axes[1]}${times} over ${shape.axes[0]}, cm`;
  const dots = (name, radius, style) => points(name).forEach((p) => chart.dot(...p, radius, style));
  if (shape.unit) chart.line(points("design"), "design");
  else dots("design", rows.length ? 2 : 4, rows.length ? "design" : "used");
  if (shape.telemetry_m) dots("telemetry", 4.5, "telemetry");
  if (shape.estimate_m) dots("estimate", 2.5, "estimate");
}

function drawHistory({ history = [], status }) {
  const chart = new Chart("sinr");
  if (!history.length) return chart.empty("No data in the last minute");
  const levels = history.map((past) => past.sinr_db).filter((level) => level != null);
  const [low, high] = levels.length ? extent(levels) : [0, 0];
  const range = [5 * Math.floor(low / 5 - 0.4), 5 * Math.ceil(high / 5 + 0.2)];
  chart.axes([-sky.HISTORY_S, 0], range, { xUnit: " s", hasY: levels.length > 0 });
  const runs = [[]];
  history.forEach((past, index) => {
    const next_s = history[index + 1]?.at_s ?? 0;
    const isBreak = next_s - past.at_s > sky.BREAK_S;
    if (!isBreak) chart.bar(past.at_s, next_s + 0.1, range[0], past.state);
    runs.at(-1).push([past.at_s, past.sinr_db]);
    if (isBreak || past.sinr_db == null) runs.push([]);
  });
  for (const run of runs) chart.line(run, "beam");
  if (!levels.length && status.weights) chart.empty(lackOf("SINR", status));
}

function drawChannels({ channels }) {
  const chart = new Chart("channels");
  if (!channels) return chart.empty(NO_DATA);
  const high = Math.max(...channels.map((channel) => channel.power_db), 5);
  chart.axes([-0.6, channels.length - 0.4], [-20, 5 * Math.ceil(high / 5)], { leastXStep: 1 });
  let lastCaption = -Infinity;
  channels.forEach(({ power_db, is_sick, is_used }, index) => {
    const style = is_sick ? "sick" : is_used ? "used" : "unused";
    chart.bar(index - 0.36, index + 0.36, power_db ?? -Infinity, style);
    if (!is_sick || chart.x(index) - lastCaption < CAPTION_PX) return;
    chart.caption(index, index, style);
    lastCaption = chart.x(index);
  });
}

function drawEqualiser({ status }) {
  const { delays, ripple_db } = status?.weights?.filters ?? {};
  if (!delays) return;
  const most = 1.2 * Math.max(...delays.map(Math.abs), 0.1);
  const chart = new Chart("equaliser");
  chart.axes([-0.6, delays.length - 0.4], [-most, most], { leastXStep: 1 });
  delays.forEach((delay, index) => {
    chart.line([[index, 0], [index, delay]], "used");
    chart.dot(index, delay, 3, "used");
  });
  byId("ripple").textContent = ripple_db ? fixed(Math.max(...ripple_db), 2, " dB") : "–";
}

async function refresh(last) {
  let state;
  try {
    state = await (await fetch("state.json", { signal: AbortSignal.timeout(TIMEOUT_MS) })).json();
  } catch {
    state = { ...last, connection: "gone", notice: "`streamproc monitor` is not answering." };
  }
  setTimeout(refresh, REFRESH_MS, state);
  sky.arrangeSky(state);
  showSection("equaliser", state.status?.weights?.filters?.delays);
  const parts = [drawHeader, drawNumbers, drawShape, drawHistory, drawChannels, drawEqualiser];
  const skyParts = [sky.drawAngles, sky.drawMap, sky.drawSources, sky.drawTracks, sky.drawBeams];
  for (const draw of [...parts, ...skyParts]) draw(state);
}

refresh({});
