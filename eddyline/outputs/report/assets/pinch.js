// Two fingers zoom and move a chart's time axis, which plotly.js cannot do. One finger scrolls the page.
"use strict";

let pinch = null;

/** Where the middle between two fingers lies across a chart, and how far apart they are, as shares of its width. */
function grip([one, other], { left, width }) {
  const apart = Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY);
  return { middle: ((one.clientX + other.clientX) / 2 - left) / width, apart: Math.max(apart, 1) / width };
}

addEventListener("touchstart", (event) => {
  const { target, touches } = event;
  const plot = target.closest(".js-plotly-plot");
  if (touches.length !== 2 || plot?.layout.xaxis.type !== "date") return;
  // Plotly would take the second finger for a double click.
  event.stopPropagation();
  const box = plot.querySelector(".nsewdrag").getBoundingClientRect();
  pinch = { plot, box, began: grip(touches, box), was: plot.layout.xaxis.range.map(toTime) };
}, true);

addEventListener("touchmove", ({ touches }) => {
  if (!pinch || touches.length !== 2) return;
  const { plot, box, began, was: [from, to] } = pinch;
  const { middle, apart } = grip(touches, box);
  const length = Math.max(((to - from) * began.apart) / apart, 10);
  const first = from + began.middle * (to - from) - middle * length;
  pinch.range = [first, first + length].map(toStamp);
  Plotly.relayout(plot, { "xaxis.range": pinch.range });
}, true);

// Plotly names each end by itself after a drag with a mouse, and the charts listen for that.
for (const name of ["touchend", "touchcancel"]) {
  addEventListener(name, () => {
    if (pinch?.range) Plotly.relayout(pinch.plot, { "xaxis.range[0]": pinch.range[0], "xaxis.range[1]": pinch.range[1] });
    pinch = null;
  }, true);
}
