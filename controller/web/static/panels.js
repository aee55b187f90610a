// The panels of text: stations, switches, the last re-plan, savings and the two logs.

import { classes, html, note, show } from "./dom.js";
import { amount, clock, day, duration, seconds } from "./format.js";
import { holder } from "./view.js";

const MOST_SWITCHES = 7;
const cell = (content, style) => html("td", { class: style }, content);

function table(headings, rows) {
  const head = headings.map((text) => html("th", { class: text.endsWith("#") && "number" }, text.replace("#", "")));
  return html("table", {}, html("thead", {}, html("tr", {}, head)), html("tbody", {}, rows));
}

export function showStations(view) {
  const { status } = view;
  const rows = view.shownStations.map((name) => {
    const station = view.stations.get(name);
    const { label, tone } = holder(view, station);
    const next = status.switches.find((each) => each.station === name);
    return html(
      "tr", { class: name === view.picked.station && "picked", "data-station": name },
      cell([html("b", { class: view.priority("station", name) }, name), html("small", {}, ` ${station.from} → ${station.to}`)], "name"),
      cell(html("span", { class: tone }, label)),
      cell(station.flow_m3h == null ? "–" : amount(station.flow_m3h, "m³/h"), "number"),
      cell(station.setpoint_m3h == null ? "–" : amount(station.setpoint_m3h, "m³/h"), "number"),
      cell([station.why, html("div", {}, Object.entries(station.pumps).map(pumpChip))], "why"),
      cell(next ? [html("b", {}, clock(next.time, status.time)), ` ${next.text}`] : "–", "next"),
    );
  });
  const setpoint = status.mode === "advisory" ? "Advised#" : "Setpoint#";
  show("stations", table(["Station", "Control", "Flow#", setpoint, "Why", "Next"], rows));
}

function pumpChip([name, pump]) {
  const state = pump.running ? "running" : pump.available ? "off" : "unavailable";
  const most = pump.max_starts_per_day == null ? "" : `/${pump.max_starts_per_day}`;
  const text = `${/^\d/.test(name) ? "Pump " : ""}${name} ${state} · starts ${pump.starts_24h}${most}`;
  return html("span", { class: classes("pump", state, !pump.available && "low"), title: "Starts in the last 24 hours" }, text);
}

export function showSwitches({ status, large, shownStations }) {
  const isNextHere = (each) =>
    shownStations.includes(each.station) && each === status.switches.find(({ station }) => station === each.station);
  show("switch-scope", large && "of each station shown");
  const rows = (large ? status.switches.filter(isNextHere) : status.switches).slice(0, MOST_SWITCHES).map((each) =>
    html(
      "li", {},
      html("b", {}, clock(each.time, status.time)),
      html("span", {}, each.text),
      html("small", {}, `in ${duration(seconds(each.time) - seconds(status.time))}`),
    ),
  );
  const commanded = Object.values(status.stations).some((station) => station.setpoint_m3h != null);
  const none = !status.plan ? "There is no plan yet." : commanded ? "None is planned." : "None, while Pumpwright commands no station.";
  const advice = status.mode === "advisory" && note("Advice only: nothing will be switched.");
  show("switches", rows.length ? [advice, html("ul", {}, rows)] : note(none));
}

export function showPlan({ status }) {
  const { plan, site } = status;
  if (!plan) return show("plan", note("There is no plan yet."));
  const proof = plan.gap == null ? "" : `, proven within ${amount(Math.max(Math.ceil(1e4 * plan.gap), 1) / 100, "", 2)}% of the least possible`;
  show(
    "plan",
    html("p", {}, html("b", {}, clock(plan.made, status.time)), " ", plan.reason === "timer" ? "Routine re-plan" : plan.detail),
    html(
      "ul", {},
      plan.violations.map((text) => html("li", { class: "breach" }, text)),
      plan.changes.map((text) => html("li", {}, text)),
    ),
    note(`Planned cost to ${clock(plan.until, status.time)}: ${amount(plan.cost, site.currency)}${proof}.`),
  );
}

export function showSavings({ status }) {
  const { savings, site } = status;
  if (!savings) return show("savings", note("There is no estimate yet."));
  const { saved, cost, level_control_cost: usual } = savings;
  const share = usual > 0 ? ` (${amount((100 * Math.abs(saved)) / usual, "", 1)}%)` : "";
  show(
    "savings",
    html("p", {}, html("strong", {}, amount(Math.abs(saved), site.currency), share), ` ${saved < 0 ? "more" : "less"} than level control`),
    note(
      `Estimated since ${day(savings.since)} ${savings.since.slice(11, 16)}: ${amount(cost, site.currency)} against ` +
        `${amount(usual, site.currency)}, corrected for the water in storage.`,
    ),
  );
}

function written({ kind, value }) {
  if (kind === "run") return value ? "run" : "stop";
  if (kind === "remote") return value ? "take control" : "hand back";
  return kind === "speed" ? `${amount(100 * value, "", 0)}% speed` : amount(value, "m³/h");
}

export function showLogs({ status }) {
  const when = (entry) => cell(clock(entry.time, status.time, true), "when");
  const writes = status.writes.map((write) =>
    html(
      "tr", { class: write.problem && "low" },
      when(write), cell(write.element), cell(written(write), "number"),
      cell(write.problem ? `FAILED (${write.problem}): ${write.reason}` : write.reason),
    ),
  );
  const none = status.mode === "advisory" ? "Advisory mode writes nothing." : "Nothing has been written yet.";
  show("writes", writes.length ? table(["Time", "To", "Value#", "Reason"], writes) : note(none));
  const events = status.events
    .filter((event) => event.kind !== "plan" || event.text !== "routine")
    .map((event) => html("tr", {}, when(event), cell(event.kind), cell(event.text)));
  show("events", events.length ? table(["Time", "Kind", "What"], events) : note("Nothing but routine."));
}
