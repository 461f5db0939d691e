// What a series' chart and a group's lanes both draw beside the points: a forecast, peers and changes.
"use strict";

/** The band in which a member's peers lie, and their median. */
const peerTraces = (peers, x, yaxis) => [
  { ...bandOutline(x, peers), yaxis, name: "peers", mode: "none", fill: "toself", fillcolor: colour("peers-band"), hoverinfo: "skip" },
  { x, y: peers.median, yaxis, name: "peers' median", mode: "lines", line: { width: 1, color: colour("peers") }, hoverinfo: "skip" },
];

/** The forecast as a dashed line in its band, and the limit. The band ends at the limit, which no value passes. */
function forecastTraces({ limit, due, times, expected, lower, upper }, from, yaxis) {
  const within = (edge) => edge.map((value) => (expected[0] > limit ? Math.max : Math.min)(value, limit));
  const x = times.map(toStamp);
  const words = times.map((time, at) => `${stamped(time)}<br>forecast <b>${Number(expected[at].toPrecision(4))}</b>`);
  return [
    { ...bandOutline(x, { lower: within(lower), upper: within(upper) }), yaxis, name: "forecast band", mode: "none", fill: "toself", fillcolor: colour("forecast-band"), hoverinfo: "skip" },
    { x, y: expected, yaxis, name: "forecast", mode: "lines", line: { width: 1.6, dash: "dash", color: colour("forecast") }, hoverinfo: "text", hovertext: words },
    { x: [from, due].map(toStamp), y: [limit, limit], yaxis, name: "limit", mode: "lines", line: { width: 1, color: colour("incident") }, hoverinfo: "skip" },
  ];
}

/** The time that is left, from the point at which the forecast was made. It stands where the values are not. */
function forecastNote({ limit, due, times, expected }, yref) {
  const text = `reaches ${limit.toLocaleString("en")} in ${duration(due - times[0])}<br>${stamped(due).replace(/:\d\d(\.\d+)? /, " ")}`;
  const yanchor = expected[0] > limit ? "bottom" : "top";
  return { name: "forecast", text, xref: "paper", x: 0, y: limit, yref, xanchor: "left", yanchor, align: "left", showarrow: false, font: { color: colour("forecast") } };
}

/** A line down the chart for each change, unless they would hide the series. */
const changeRules = (changes) =>
  (changes.length <= 20 ? changes : []).map(({ time }) => ({
    name: "change", type: "line", yref: "paper", y0: 0, y1: 1, x0: toStamp(time), x1: toStamp(time),
    line: { width: 1.2, dash: "dash", color: colour("change") },
  }));

/** A flag at the head of each change's line, which says what it was when it is pointed at or tapped. */
const changeFlags = (changes) =>
  changes.map(({ time, what }) => ({
    name: "change", text: "⚑", hovertext: `${stamped(time)}<br>${literal(what)}`, font: { size: 16, color: colour("change") },
    x: toStamp(time), yref: "paper", y: 1, xanchor: "left", xshift: -4, yanchor: "bottom", yshift: -4, showarrow: false, borderpad: 0,
  }));
