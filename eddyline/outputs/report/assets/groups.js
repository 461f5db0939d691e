// Draws the members of a group, one under another on one time axis. members.py describes the data.
"use strict";

const LANE_HEIGHT = 41;
const LEAST_HEIGHT = 220;
const LINE_HEIGHT = 14;
const MARGINS = 52;

/** Names without the parts that all of them share: whole tags, or the words of a name that has no tags. */
function differences(names) {
  const split = names.map((name) => name.split(name.endsWith("}") ? /(?<=[{,])|(?=}$)/ : /(?<=[./_ ])/));
  const shared = (part, at) => split.every((parts) => parts[at] === part);
  return split.map((parts) => parts.map((part, at) => (shared(part, at) ? "…" : part)).join("").replace(/…+/g, "…"));
}

/** The lines of each lane's label. Names that are too long for `room` lose what they share, and then wrap. */
function laneLabels(names, room) {
  const { size, family } = baseLayout().font;
  const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: `${size}px ${family}` });
  const fits = (text) => ruler.measureText(text).width <= room;
  return (names.length < 2 || names.every(fits) ? names : differences(names)).map((name) => {
    const lines = [""];
    for (const char of name) {
      if (fits(lines.at(-1) + char)) lines[lines.length - 1] += char;
      else lines.push(char);
    }
    return lines;
  });
}

function drawGroup(plot, { group, span, lanes }) {
  // The value axes and the words after a label take the rest of the width.
  const labels = laneLabels(lanes.map((lane) => lane.series), Math.max(plot.clientWidth - 130, 150));
  const labelHeight = LINE_HEIGHT * Math.max(...labels.map((lines) => lines.length)) + 3;
  const height = Math.max((LANE_HEIGHT + labelHeight) * lanes.length, LEAST_HEIGHT) + MARGINS;
  const layout = { ...baseLayout(), height, hovermode: "closest", shapes: [], annotations: [] };
  const traces = lanes.flatMap(({ series, start, end, time, panel, forecast, peers }, row) => {
    const yaxis = row ? `y${row + 1}` : "y";
    const [top, bottom] = [1 - row / lanes.length, Math.max(1 - (row + 1) / lanes.length, 0)];
    const domain = [bottom + 0.04 / lanes.length, top - labelHeight / (height - MARGINS)];
    // The band must not flatten the values. But a missed event shows only in what was expected during the incident.
    const missed = panel.expected.filter((value, at) => value !== null && time[at] >= start && time[at] <= (end ?? Infinity));
    const seen = [...panel.value, ...(forecast?.expected ?? peers?.median.filter((value) => value !== null) ?? missed)];
    const [low, high] = [Math.min(...seen), Math.max(...seen)];
    const room = (high - low || Math.abs(high) || 1) / 6;
    const ticks = time.length ? { range: [low - room, high + room], tickvals: [low, high], tickformat: ".3~s" } : {};
    layout[`yaxis${row ? row + 1 : ""}`] = yAxis({ domain, showgrid: false, ...ticks });
    const when = start > group.start ? `+${duration(start - group.start)}` : "first";
    layout.annotations.push({
      text: `<span style="color:${colour("text")}">${labels[row].map(literal).join("<br>")}</span>  ${group.size > 1 ? when : ""}`,
      hovertext: literal(series), align: "left", bgcolor: colour("card"),
      xref: "paper", yref: "paper", x: 0, y: top, xanchor: "left", yanchor: "top", showarrow: false, borderpad: 0,
    });
    if (forecast) layout.annotations.push(forecastNote(forecast, yaxis));
    else layout.shapes.push({
      type: "rect", yref: "paper", y0: domain[0], y1: domain[1], x0: toStamp(start), x1: toStamp(end ?? span[1]),
      layer: "below", fillcolor: colour("incident-area"), line: { width: 2, color: colour("incident-area") },
    });
    const x = time.map(toStamp);
    const own = [
      { ...bandOutline(x, panel), yaxis, mode: "none", fill: "toself", fillcolor: colour("band"), hoverinfo: "skip" },
      { x, y: panel.expected, yaxis, mode: "lines", line: { width: 1, color: colour("expected") }, hoverinfo: "skip" },
    ];
    return [
      ...(peers ? peerTraces(peers, x, yaxis) : own),
      { x, y: panel.value, yaxis, mode: "lines", line: { width: 1.2, color: colour("value") }, hoverinfo: "x+y" },
      ...(forecast ? forecastTraces(forecast, span[0], yaxis) : []),
    ];
  });
  const marked = [...span, ...group.changes.slice(0, 1).map(({ time }) => time - (span[1] - time) / 20), ...lanes.flatMap(({ forecast }) => forecast?.due ?? [])];
  const range = [Math.min(...marked), Math.max(...marked)];
  layout.shapes.push(...changeRules(group.changes));
  layout.annotations.push(zoneNote(range), ...changeFlags(group.changes));
  layout.xaxis = timeAxis(range, lanes.length > 1 ? `y${lanes.length}` : "y");
  plot.style.height = `${height}px`;
  return Plotly.newPlot(plot, traces, layout, { ...PLOT_CONFIG, doubleClick: "reset" });
}
