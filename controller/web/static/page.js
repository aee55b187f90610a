// Asks the daemon every second, shows the answer, and says so when there is none.

import { html, show } from "./dom.js";
import { counted, day, duration, seconds } from "./format.js";
import { showAlarms, showControl, showHeader, showOverview, targets } from "./glance.js";
import { showLogs, showPlan, showSavings, showStations, showSwitches } from "./panels.js";
import { showSchematic } from "./schematic.js";
import { showTrends } from "./trends.js";
import { viewOf } from "./view.js";

const ASK_MS = 1000;
const STALE_MS = 5000;
const TIMEOUT_MS = 10000;
const TRENDS_SECONDS = 60; // of site time
const PANELS = [showHeader, showControl, showAlarms, showOverview, showSchematic, showStations, showSwitches, showPlan, showSavings, showLogs];

let view = null;
let freshAt = now();
let trouble = "The daemon does not answer.";
let charted = "";

// The first stands still while a tablet sleeps, and the second can be set back.
function now() {
  return [performance.now(), Date.now()];
}

const ageMs = (since) => Math.max(...now().map((time, index) => time - since[index]));

async function ask(path) {
  let response;
  try {
    response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  } catch {
    throw new Error("The daemon does not answer.");
  }
  if (!response.ok) throw new Error(`The daemon says: ${(await response.text()).slice(0, 200)}`);
  return response.json();
}

function display(status) {
  view = viewOf(status, location.hash);
  document.body.classList.remove("waiting");
  for (const panel of PANELS) panel(view);
}

async function chart() {
  const names = [...view.shownReservoirs.map((n) => ["reservoir", n]), ...view.shownStations.map((n) => ["station", n])];
  const query = String(new URLSearchParams(names));
  const wanted = JSON.stringify([query, view.status.plan, Math.floor(seconds(view.status.time) / TRENDS_SECONDS)]);
  if (wanted === charted) return;
  const asked = view;
  showTrends(asked, await ask(`api/trends?${query}`));
  charted = wanted;
}

async function refresh() {
  try {
    const status = await ask("api/status");
    display(status);
    await chart();
    if (status.stale) throw new Error("The daemon answers, but it has stopped polling the plant.");
    freshAt = now();
    trouble = "The daemon does not answer.";
  } catch (error) {
    trouble = error.message;
  }
  judge();
  setTimeout(refresh, ASK_MS);
}

function judge() {
  const stale = Boolean(view?.status.stale) || ageMs(freshAt) > STALE_MS;
  const { time, site, alarms } = view?.status ?? {};
  document.body.classList.toggle("stale", stale);
  document.getElementById("stale").hidden = !stale;
  const lead = stale ? "STALE · " : alarms?.length ? `${counted(alarms.length, "alarm")} · ` : "";
  document.title = `${lead}${site ? `${site.name} · ` : ""}Pumpwright`;
  if (!stale) return;
  const lasted = view?.status.stale ? "" : `, and none has come for ${duration(ageMs(freshAt) / 1000)}`;
  const last = time ? `The last data is from ${day(time)} ${time.slice(11, 19)}${lasted}. Do not act on this page.` : "";
  show("stale", html("b", {}, time ? "STALE DATA" : "NO DATA"), html("span", {}, `${trouble} ${last}`));
}

function search({ target }) {
  const text = target.value.trim().toLowerCase();
  const all = [...targets(view)].map(([name, hash]) => [name.toLowerCase(), hash]);
  const match = text && (all.find(([name]) => name === text) ?? all.find(([name]) => name.includes(text)));
  target.classList.toggle("low", Boolean(text) && !match);
  if (match) location.hash = match[1];
}

document.getElementById("search").addEventListener("input", search);
addEventListener("hashchange", () => view && display(view.status));
document.addEventListener("visibilitychange", judge);
// A browser slows a hidden tab's timers, so there only an answer, or the lack of one, is judged.
setInterval(() => document.hidden || judge(), 500);
refresh();
