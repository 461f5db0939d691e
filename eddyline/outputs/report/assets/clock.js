// Spells times in the browser's zone, or in UTC once the reader has switched to that.
"use strict";

const HOUR = 3600e3;
const EARLIEST = Date.parse("0001-01-02T00:00Z");
const LATEST = Date.parse("9999-12-30T00:00Z");
const LOCAL_ZONE = new Intl.DateTimeFormat(undefined, { timeZoneName: "short" });

/** A frame in a notebook, or a browser that blocks cookies, has no storage. The choice then lasts for the visit. */
const choices = (() => {
  try {
    return localStorage;
  } catch {
    return {};
  }
})();

let utc = choices.eddylineZone === "UTC";

const offsetAt = (time) => (utc ? 0 : -60e3 * new Date(time).getTimezoneOffset());
/** By offset, since asking for the name at each point of a chart takes too long. */
const zoneNames = {};
const localZone = (time) => LOCAL_ZONE.formatToParts(time).find((part) => part.type === "timeZoneName").value;
const zoneAt = (time) => (utc ? "UTC" : (zoneNames[offsetAt(time)] ??= localZone(time)));
const spelled = (wall) => new Date(Math.min(Math.max(wall, EARLIEST), LATEST)).toISOString().slice(0, -1);

/** A time as people read it, without its zone. */
const wallClock = (time) => spelled(time + offsetAt(time)).replace("T", " ").replace(".000", "");

/** A time for plotly, which knows no zones. Both passes of the autumn's repeated hour share its room on the axis. */
function toStamp(time) {
  const [before, after] = [offsetAt(time - HOUR), offsetAt(time + HOUR)];
  if (before <= after) return spelled(time + offsetAt(time));
  let change = Math.ceil((time - HOUR) / 60e3) * 60e3;
  while (offsetAt(change) === before) change += 60e3;
  return spelled(time + before - ((before - after) * (time - change + HOUR)) / (2 * HOUR));
}

const toTime = (stamp) => Date.parse(`${stamp.slice(0, 10)}T${stamp.slice(11) || "00"}${stamp.length < 14 ? ":00" : ""}${utc ? "Z" : ""}`);

/** A length of time, in round figures. */
function duration(milliseconds) {
  const units = [["days", 24 * HOUR], ["h", HOUR], ["min", 60e3]];
  const [unit, size] = units.find(([, length]) => milliseconds >= 2 * length) ?? ["s", 1000];
  return `${Math.round(milliseconds / size)} ${unit}`;
}

/** Rewrite the times that the filter `clock` of the templates wrote in UTC. */
function showTimes(part) {
  for (const element of part.querySelectorAll("[data-time]")) {
    const time = Number(element.dataset.time);
    const text = `${wallClock(time).slice(0, 19)} ${zoneAt(time)}`;
    if ("since" in element.dataset) element.title = text;
    else element.textContent = text;
  }
}

/** Set up the switch between the zones. `redraw` is called whenever the charts have gone out of date. */
function keepCurrent(redraw) {
  const button = document.getElementById("zone");
  const show = () => {
    button.setAttribute("aria-pressed", utc);
    showTimes(document);
  };
  button.addEventListener("click", () => {
    utc = !utc;
    choices.eddylineZone = utc ? "UTC" : "local";
    show();
    redraw();
  });
  show();
  for (const query of ["(prefers-color-scheme: dark)", "(max-width: 600px)"]) matchMedia(query).addEventListener("change", redraw);
}
