// Draws with plotly.js. chart.py describes the data.
"use strict";

const PLOT_CONFIG = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };
const TREND_COLOURS = ["#2f74d0", "#e0782a", "#1c9e6b", "#c0459a", "#8560d8", "#8a8f2b", "#1ea3b8", "#d4403c"];

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// Plotly reads tags and entities in every label, so users' text must pass through here.
const literal = (text) => text.replace(/[&<>]/g, (char) => `&#${char.charCodeAt(0)};`);

// Most scores are tail probabilities, so their axis counts leading nines. A score of exactly 1 is drawn at the top.
const nines = (score) => -Math.log10(1 - score);

const figure = (number) => String(Number(number.toPrecision(12)));

function baseLayout() {
  return {
    margin: { l: 60, r: 8, t: 16, b: 36 },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: colour("muted") },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("muted"), font: { color: colour("text") }, align: "left" },
    showlegend: false,
    // A chart can fill a phone's screen, so a finger must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
}

const yAxis = (more) => ({ gridcolor: colour("grid"), zeroline: false, fixedrange: true, automargin: true, ...more });

/** `anchor` is the lowest value axis. */
const timeAxis = (span, anchor) => ({ type: "date", range: span.map(toStamp), anchor, gridcolor: colour("grid") });

/** Names the zone of the time axis, under its end. */
function zoneNote([first, last]) {
  const text = [...new Set([zoneAt(first), zoneAt(last)])].join(", then ");
  return { name: "zone", text, xref: "paper", yref: "paper", x: 1, y: 0, xanchor: "right", yanchor: "top", yshift: -16, showarrow: false };
}

const stamped = (time) => `${wallClock(time)} ${zoneAt(time)}`;

/** A closed outline for each stretch that has bounds: out along the upper one, and back along the lower. */
function bandOutline(stamps, { lower, upper }) {
  const outline = { x: [], y: [] };
  const add = (x, y) => (outline.x.push(x), outline.y.push(y));
  const bounded = (row) => (lower[row] ?? null) !== null && (upper[row] ?? null) !== null;
  for (let start = 0, end = 0; start < lower.length; start = end + 1) {
    for (end = start; bounded(end); end++) add(stamps[end], upper[end]);
    for (let row = end - 1; row >= start; row--) add(stamps[row], lower[row]);
    if (end > start) add(null, null);
  }
  return outline;
}

class SeriesChart {
  /** `onZoom` hears the stretch of time in view, or null when that is the whole series. */
  constructor(plot, data, onZoom) {
    this.plot = plot;
    this.data = data;
    this.onZoom = onZoom;
    this.stamps = data.time.map(toStamp);
    this.readable = data.time.map(stamped);
    const first = data.time[0];
    const known = Math.max(data.time.at(-1), ...data.incidents.map((incident) => incident.start));
    // A forecast may take most of the axis, but must not squeeze the points out of sight.
    const last = Math.max(known, Math.min(data.forecast?.due ?? known, data.until, known + 3 * (known - first)));
    const margin = (last - first) / 100 || 1000;
    this.whole = [first - margin, last + margin];
    this.mostNines = data.score.reduce((most, score) => (score < 1 ? Math.max(most, nines(score)) : most), 1);
    this.scoreAxis = `y${data.panels.length + 1}`;
    this.batchAxis = `y${data.panels.length + 2}`;
    this.drawn = Plotly.newPlot(plot, this.traces(), this.layout(), PLOT_CONFIG).then(() => {
      plot.on("plotly_doubleclick", () => this.show(this.whole));
      plot.on("plotly_relayout", (change) => {
        if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) this.show(plot.layout.xaxis.range.map(toTime));
      });
    });
  }

  /** Show a stretch of time, with each value axis fitted to it. */
  async show(range) {
    await this.drawn;
    const change = { "xaxis.range": range.map(toStamp) };
    this.data.panels.forEach((panel, row) => {
      change[`yaxis${row ? row + 1 : ""}.range`] = this.valueRange(panel, range);
    });
    await Plotly.relayout(this.plot, change);
    this.range = range;
    this.onZoom(range === this.whole ? null : range);
  }

  /** Show an incident with enough around it to see what is usual. `end` is null while it is open. */
  showIncident(start, end) {
    const { time } = this.data;
    const last = end ?? Math.max(start, time.at(-1));
    const found = time.findIndex((moment) => moment >= start);
    const before = time[Math.max((found < 0 ? time.length : found) - 110, 0)];
    const reach = Math.max(start - before, last - start, 1000);
    const { forecast } = this.data;
    if (forecast?.times[0] >= start && forecast.times[0] <= last) {
      return this.show([Math.max(Math.min(start, 2 * forecast.times[0] - forecast.due), this.whole[0]), Math.min(forecast.due + HOUR, this.whole[1])]);
    }
    return this.show([Math.max(start - reach, this.whole[0]), Math.min(last + reach, this.whole[1])]);
  }

  valueRange(panel, [from, to]) {
    const extent = (...columns) => {
      let [low, high] = [Infinity, -Infinity];
      for (const column of columns) {
        column.forEach((value, row) => {
          if (value === null || this.data.time[row] < from || this.data.time[row] > to) return;
          [low, high] = [Math.min(low, value), Math.max(high, value)];
        });
      }
      return [low, high];
    };
    // What was expected at an anomaly must be in sight: a missed event shows in nothing else.
    const missed = [];
    for (const row of this.data.anomalies) missed[row] = panel.expected[row] ?? null;
    const { forecast, peers } = this.data;
    const ahead = forecast?.expected.filter((_, at) => forecast.times[at] >= from && forecast.times[at] <= to) ?? [];
    const [least, most] = extent(panel.value, missed, peers?.median ?? []);
    const [low, high] = [Math.min(least, ...ahead), Math.max(most, ...ahead)];
    if (low > high) return [0, 1];
    // A young detector's bounds can be very wide. They may take some room, but must not flatten the values.
    const span = high - low || Math.abs(high) / 10 || 1;
    const [lowest, highest] = extent(panel.lower, panel.upper, peers?.lower ?? [], peers?.upper ?? []);
    return [Math.max(Math.min(lowest, low), low - span / 2) - span / 12, Math.min(Math.max(highest, high), high + span / 2) + span / 12];
  }

  layout() {
    const { panels, batches, changes, forecast } = this.data;
    const layout = { ...baseLayout(), hovermode: "closest", hoverdistance: 40, shapes: this.shapes(), annotations: [] };
    const rows = [
      ...panels.map((panel) => ({
        weight: panels.length > 1 ? 1.8 : 3.2,
        title: this.data.dimensions > 1 ? literal(panel.name) : "",
        axis: { range: this.valueRange(panel, this.whole), exponentformat: "SI", nticks: 5 },
      })),
      { weight: 1, axis: { range: [-0.05, 1.4], ...this.scoreTicks() } },
    ];
    if (batches) {
      const key = (name, tint) => `<span style="color:${colour(tint)}">${name}</span>`;
      const title = `each batch: ${key("● F1", "label")}  ${key("— Hamming loss", "drift")}`;
      rows.push({ weight: 1.1, title, axis: { range: [-0.1, 1.5], tickvals: [0, 1] } });
    }
    const gap = 0.15;
    const total = rows.reduce((sum, row) => sum + row.weight + gap, -gap);
    let top = total;
    rows.forEach(({ weight, title, axis }, row) => {
      const domain = [Math.max(top - weight, 0) / total, top / total];
      layout[`yaxis${row ? row + 1 : ""}`] = yAxis({ domain, ...axis });
      const place = { xref: "paper", yref: "paper", x: 0, y: domain[1], xanchor: "left", yanchor: "top" };
      if (title) layout.annotations.push({ text: title, showarrow: false, bgcolor: colour("card"), ...place });
      top -= weight + gap;
    });
    layout.xaxis = timeAxis(this.whole, `y${rows.length}`);
    layout.annotations.push(zoneNote(this.whole), ...changeFlags(changes), ...(forecast ? [forecastNote(forecast, "y")] : []));
    return layout;
  }

  scoreTicks() {
    const digits = Math.min(Math.floor(this.mostNines), 4);
    return { tickvals: [0, digits / this.mostNines], ticktext: ["score 0", `0.${"9".repeat(digits)}`] };
  }

  shapes() {
    const { incidents, labels, maintenance, drift, swaps, changes } = this.data;
    const mark = (start, end, more) => {
      return { type: "rect", yref: "paper", y0: 0, y1: 1, x0: toStamp(start), x1: toStamp(end), layer: "below", ...more };
    };
    // The outline keeps a short one in sight when the whole series is shown.
    const area = (start, end, tint) => mark(start, end, { fillcolor: colour(tint), line: { width: 2, color: colour(tint) } });
    const rule = (time, tint) => mark(time, time, { type: "line", line: { width: 1, dash: "dot", color: colour(tint) } });
    // Many rules would hide the series. The markers above the score remain.
    const few = (marks) => (marks.length <= 20 ? marks : []);
    return [
      ...maintenance.map(([start, end]) => area(start, end, "maintenance-area")),
      ...labels.map(([start, end]) => area(start, end, "label-area")),
      // While a series runs out, none of its points is wrong yet.
      ...incidents.filter(({ forecast }) => !forecast).map(({ start, end }) => area(start, end ?? this.whole[1], "incident-area")),
      ...changeRules(changes),
      ...few(drift).map(({ time }) => rule(time, "drift")),
      ...few(swaps).map(([time]) => rule(time, "swap")),
    ];
  }

  traces() {
    const { panels, score, drift, swaps, batches, forecast, peers } = this.data;
    const events = (marks, symbol, tint) => ({
      x: marks.map(([time]) => toStamp(time)),
      y: marks.map(() => 1.22),
      hovertext: marks.map(([time, text]) => `${stamped(time)}<br>${text}`),
      hoverinfo: "text",
      yaxis: this.scoreAxis,
      mode: "markers",
      name: tint,
      marker: { symbol, size: 9, color: colour(tint) },
    });
    const drifts = drift.map((event) => [event.time, `drift: ${literal(event.test)}, statistic ${event.statistic?.toPrecision(3)}`]);
    const heights = score.map((figure) => figure && Math.min(nines(figure) / this.mostNines, 1));
    const traces = [
      ...(peers ? peerTraces(peers, this.stamps, "y") : []),
      ...panels.flatMap((panel, row) => this.panelTraces(panel, row ? `y${row + 1}` : "y")),
      { ...this.line("score", heights, this.scoreAxis, "muted", 1), ...this.hover(panels[0]) },
      events(swaps.map(([time, model]) => [time, `model ${model} takes over`]), "diamond", "swap"),
      events(drifts, "triangle-down", "drift"),
      ...(forecast ? forecastTraces(forecast, this.whole[0], "y") : []),
    ];
    if (batches) {
      const over = (name, y) => ({ x: batches.start.map(toStamp), y, name, yaxis: this.batchAxis, hovertemplate: `batch from %{x}<br>${name} %{y:.3f}<extra></extra>` });
      traces.push(
        { ...over("Hamming loss", batches.hamming), mode: "lines", line: { shape: "hv", width: 1.2, color: colour("drift") } },
        { ...over("F1", batches.f1), mode: "markers", marker: { size: 5, color: colour("label") } },
      );
    }
    return traces;
  }

  panelTraces(panel, yaxis) {
    const { value } = panel;
    const dots = (name, rows, tint, size) => ({
      x: rows.map((row) => this.stamps[row]),
      y: rows.map((row) => value[row]),
      yaxis,
      name,
      mode: "markers",
      marker: { size, color: colour(tint) },
      hoverinfo: "skip",
    });
    // A line cannot show a point whose neighbours are both missing.
    const lonely = [...value.keys()].filter((row) => value[row] !== null && (value[row - 1] ?? value[row + 1] ?? null) === null);
    return [
      { ...bandOutline(this.stamps, panel), yaxis, name: "band", mode: "none", fill: "toself", fillcolor: colour("band"), hoverinfo: "skip" },
      this.line("expected", panel.expected, yaxis, "expected", 1),
      { ...this.line("value", value, yaxis, "value", 1.2), ...this.hover(panel) },
      dots("lonely", lonely, "value", 4),
      dots("anomalies", this.data.anomalies, "incident", 6),
    ];
  }

  line(name, y, yaxis, tint, width) {
    return { x: this.stamps, y, yaxis, name, mode: "lines", line: { width, color: colour(tint) }, hoverinfo: "skip" };
  }

  hover(panel) {
    return { hoverinfo: "text", hovertext: this.stamps.map((_, row) => this.describe(panel, row)) };
  }

  describe({ value, expected, lower, upper }, row) {
    const { peers } = this.data;
    const has = (column) => (column[row] ?? null) !== null;
    return [
      this.readable[row],
      has(value) && `<b>${figure(value[row])}</b>`,
      has(expected) && `expected ${figure(expected[row])}`,
      has(lower) && has(upper) && `bounds ${figure(lower[row])} to ${figure(upper[row])}`,
      peers && has(peers.lower) && `peers ${[peers.lower[row], peers.upper[row]].map((edge) => Number(edge.toPrecision(4))).join(" to ")}`,
      has(this.data.score) && `score ${this.data.score[row]}`,
    ].filter(Boolean).join("<br>");
  }
}

/** F1 and Hamming loss for each batch, with a line for each detector. */
function drawTrends(plot, trends) {
  const traces = Object.entries(trends).flatMap(([name, batches], position) => {
    const shared = {
      x: batches.start,
      name: literal(name),
      legendgroup: String(position),
      mode: "lines+markers",
      marker: { size: 4 },
      cliponaxis: false,
      line: { width: 1.4, color: TREND_COLOURS[position % TREND_COLOURS.length] },
      yhoverformat: ".3f",
    };
    return [{ ...shared, y: batches.f1 }, { ...shared, y: batches.hamming, yaxis: "y2", showlegend: false }];
  });
  const layout = {
    ...baseLayout(),
    showlegend: true,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    hovermode: "x unified",
    xaxis: { title: { text: "points into the series" }, anchor: "y2", gridcolor: colour("grid"), zeroline: false, automargin: true },
    yaxis: yAxis({ domain: [0.54, 1], title: { text: "F1" }, rangemode: "tozero" }),
    yaxis2: yAxis({ domain: [0, 0.46], title: { text: "Hamming loss" }, rangemode: "tozero" }),
  };
  return Plotly.newPlot(plot, traces, layout, { ...PLOT_CONFIG, doubleClick: "autosize" });
}
