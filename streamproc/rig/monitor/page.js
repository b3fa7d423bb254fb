// Draws state.json, which board.py writes. Text only ever goes in as text nodes.

import { Chart, fixed } from "./chart.js";

const REFRESH_MS = 250;
const TIMEOUT_MS = 3000;
const HISTORY_S = 60;
// A longer pause between two points of the history is a break in the stream.
const BREAK_S = 1.5;
const MOST_STRETCH = 4;
const CAPTION_PX = 38;
const NO_DATA = "No data yet";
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

const byId = (id) => document.getElementById(id);
const extent = (values) => [Math.min(...values), Math.max(...values)];

function element(tag, style, ...children) {
  const node = document.createElement(tag);
  if (style) node.className = style;
  node.append(...children);
  return node;
}

const row = (tag, cells, style) => element("tr", style, ...cells.map((c) => element(tag, "", c)));
const term = (name, value, style) =>
  element("div", style, element("dt", "", name), element("dd", "", value));

function withPrefix(value, unit) {
  if (value == null) return "–";
  const power = Math.min(Math.max(Math.floor(Math.log10(value) / 3), 0), 3);
  return `${Number((value / 1000 ** power).toPrecision(4))} ${["", "k", "M", "G"][power]}${unit}`;
}

function drawHeader({ connection, notice, control, status }) {
  const weights = status?.weights;
  const state = connection === "live" ? (weights?.state ?? "starting") : connection;
  document.body.className = connection;
  document.title = `${state} · streamproc`;
  Object.assign(byId("state"), { className: state, textContent: state });
  Object.assign(byId("notice"), { hidden: !notice, textContent: notice });
  byId("reasons").replaceChildren(...(weights?.reasons ?? []).map((r) => element("li", "", r)));
  const facts = status
    ? [status.method, status.mode, `${status.channels} channels`, withPrefix(status.carrier_hz, "Hz")]
    : [];
  if (weights?.mcm) facts.push(`coupling ${weights.mcm}`);
  byId("facts").textContent = [...facts, control].filter(Boolean).join(" · ");
}

function drawNumbers({ status, rates }) {
  const estimate = status?.weights?.estimate ?? {};
  const fit = estimate.fit_quality == null ? null : 100 * estimate.fit_quality;
  byId("figures").replaceChildren(
    term("Estimated SINR", fixed(estimate.sinr_db, 1, " dB")),
    term("Beam points at", fixed(estimate.wanted_deg ?? status?.scene.look_deg, 1, "°")),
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

const kindOf = (source) => (source.is_wanted ? "wanted" : "interferer");

function drawAngles({ angles }) {
  const [pattern, spectrum] = [new Chart("pattern"), new Chart("spectrum")];
  if (!angles) return [pattern, spectrum].forEach((chart) => chart.empty(NO_DATA));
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

function drawSources({ angles, status }) {
  const rows = (angles?.sources ?? []).map((source) => {
    const cells = [kindOf(source), fixed(source.deg, 2, "°"), fixed(source.power_db, 1, " dB")];
    return row("td", cells, kindOf(source));
  });
  let heading = ["", "angle", "power over noise"];
  if (!angles) heading = [NO_DATA];
  else if (!status.weights.estimate.angles_deg) heading = [lackOf("directions", status)];
  else if (!rows.length) heading = ["None"];
  byId("sources").replaceChildren(row("th", heading), ...rows);
}

function lackOf(what, { method, weights }) {
  return weights.state === "held" ? "The weights are held" : `${method} estimates no ${what}`;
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
  byId("shape-scale").textContent = stretch > 1 ? `cm, y × ${stretch}` : "cm";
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
  chart.axes([-HISTORY_S, 0], range, { xUnit: " s", hasY: levels.length > 0 });
  const runs = [[]];
  history.forEach((past, index) => {
    const next_s = history[index + 1]?.at_s ?? 0;
    const isBreak = next_s - past.at_s > BREAK_S;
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
  channels.forEach(({ power_db, is_sick, is_used }, index) => {
    const style = is_sick ? "sick" : is_used ? "used" : "unused";
    chart.bar(index - 0.36, index + 0.36, power_db ?? -Infinity, style);
    if (is_sick) chart.caption(index, index, style);
  });
}

async function refresh(last) {
  let state;
  try {
    state = await (await fetch("state.json", { signal: AbortSignal.timeout(TIMEOUT_MS) })).json();
  } catch {
    state = { ...last, connection: "gone", notice: "`streamproc monitor` is not answering." };
  }
  setTimeout(refresh, REFRESH_MS, state);
  const parts = [drawHeader, drawNumbers, drawAngles, drawSources, drawShape, drawHistory];
  for (const draw of [...parts, drawChannels]) draw(state);
}

refresh({});
