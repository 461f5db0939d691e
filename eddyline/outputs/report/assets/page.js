// Ties the lists of groups and incidents, the filter and the charts together.
"use strict";

const dataOf = (section) => JSON.parse(section.querySelector("script").textContent);
const charts = new Map();
const members = document.getElementById("members");

/** The chart of a section. It is drawn when first needed, so that a page of a hundred opens at once. */
const chartOf = (section) => charts.get(section) ?? drawChart(section);

function drawChart(section) {
  const button = section.querySelector("button");
  const chart = new SeriesChart(section.querySelector(".plot"), dataOf(section), (zoomed) => {
    button.hidden = !zoomed;
    if (!zoomed) section.querySelector(".reason").hidden = true;
  });
  button.onclick = () => chart.show(chart.whole);
  charts.set(section, chart);
  return chart;
}

/** Go to a part of the report, in such a way that the browser's back button returns. */
function reveal(section) {
  const { top, bottom } = section.getBoundingClientRect();
  if (top < 0 || bottom > innerHeight) history.pushState(null, "");
  section.scrollIntoView({ block: "nearest" });
}

const sectionOf = (item) => document.getElementById(item.querySelector("a").hash.slice(1));

function choose(item) {
  const section = sectionOf(item);
  const reason = section.querySelector(".reason");
  document.querySelector(".incidents .chosen")?.classList.remove("chosen");
  item.classList.add("chosen");
  reason.textContent = item.querySelector(".reason").textContent;
  reason.hidden = false;
  reveal(section);
  const { start, end } = item.dataset;
  chartOf(section).showIncident(Number(start), end ? Number(end) : null);
}

/** Draw a page of a group's lanes, from the one at `first` on, and list all of its series. */
function chooseGroup(item, first = 0) {
  const { group, span, lanes } = dataOf(item);
  const size = Number(members.dataset.lanes);
  const page = lanes.slice(first, first + size);
  item.parentElement.querySelector(".chosen")?.classList.remove("chosen");
  item.classList.add("chosen");
  members.dataset.first = first;
  members.querySelector("h3").textContent = item.querySelector(".reason").textContent;
  const which = page.length < group.size ? `Series ${first + 1} to ${first + page.length} of ${group.size.toLocaleString("en")}` : "Its series";
  members.querySelector(".note").textContent = `${which}, in the order in which they went wrong`;
  members.querySelectorAll("button").forEach((button, onward) => {
    const at = onward ? first + size : first - size;
    Object.assign(button, { hidden: !lanes[at], onclick: () => chooseGroup(item, at) });
  });
  members.querySelector("details").hidden = page.length >= group.size;
  members.querySelector("pre").textContent = group.series.join("\n");
  drawGroup(members.querySelector(".plot"), { group, span, lanes: page });
}

/** Whether a name has a tag as a matcher of PromQL asks, such as `region="eu"` or `pod=~"api.*"`. */
function hasTag(name, [, key, not, kind, quoted, bare]) {
  const tags = [...name.matchAll(/[{,]\s*([^{}=,"]+)=(?:"((?:[^"\\]|\\.)*)"|([^{},]*))/g)];
  const tag = tags.find((found) => found[1] === key);
  const [value, wanted] = [tag?.[2] ?? tag?.[3] ?? "", quoted ?? bare];
  try {
    return (kind.endsWith("~") ? new RegExp(`^(?:${wanted.replaceAll("\\\\", "\\")})$`).test(value) : value === wanted || (value !== "" && bare === "*")) !== Boolean(not);
  } catch {
    return false; // The pattern is still being typed.
  }
}

/** Keep the groups and incidents that hold every word and tag, and the charts that they lead to or whose name does. */
function filter(text) {
  const [before, inBraces = ""] = text.split(/\{(.*)/);
  const words = before.toLowerCase().split(/\s+/);
  const matchers = [...inBraces.matchAll(/([^\s{}=!,"]+)\s*(!?)(=~|~|=)\s*(?:"((?:[^"\\]|\\.)*)"|([^{},"]+))/g)];
  const fits = (name, more = "") =>
    words.every((word) => `${name} ${more}`.toLowerCase().includes(word)) && matchers.every((matcher) => hasTag(name, matcher));
  const matches = (element) => fits(element.querySelector(".series").textContent, element.querySelector("a")?.textContent);
  const groups = [...document.querySelectorAll(".groups li")];
  for (const item of groups) item.hidden = !dataOf(item).group.series.some((name) => fits(name, item.querySelector("a").textContent));
  const shown = groups.filter((item) => !item.hidden);
  if (groups.length) document.querySelector(".together").hidden = !shown.length;
  if (shown.length && !shown.some((item) => item.classList.contains("chosen"))) chooseGroup(shown[0]);
  for (const view of document.querySelectorAll("main")) {
    const items = [...view.querySelectorAll(".incidents li")];
    const sections = [...view.querySelectorAll(".chart")];
    for (const item of items) item.hidden = !matches(item);
    const wanted = new Set(items.filter((item) => !item.hidden).map(sectionOf));
    for (const section of sections) section.hidden = !wanted.has(section) && !matches(section);
    view.querySelector(".incidents .empty").hidden = items.some((item) => !item.hidden);
    view.querySelector(".charts .empty").hidden = sections.some((section) => !section.hidden);
  }
}

const approach = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => chartOf(entry.target)),
  { rootMargin: "400px" },
);
document.querySelectorAll(".chart").forEach((section) => approach.observe(section));
addEventListener("beforeprint", () => document.querySelectorAll("main:not([hidden]) .chart").forEach(chartOf));

for (const link of document.querySelectorAll(".incidents a[href]")) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    choose(link.parentElement);
  });
}

document.querySelectorAll(".groups li").forEach((item, position) => {
  if (!position) chooseGroup(item);
  item.querySelector("a").addEventListener("click", (event) => {
    event.preventDefault();
    chooseGroup(item);
    reveal(members.querySelector(".head"));
  });
});

document.getElementById("filter").addEventListener("input", (event) => filter(event.target.value));
document.getElementById("detector")?.addEventListener("change", ({ target }) => {
  document.querySelectorAll("main").forEach((view, position) => (view.hidden = position !== target.selectedIndex));
});

const trends = document.getElementById("trends");
const showTrends = () => trends && drawTrends(trends.querySelector(".plot"), dataOf(trends));
showTrends();

keepCurrent(() => {
  for (const [section, { range, whole }] of [...charts]) {
    const chart = drawChart(section);
    if (range && range !== whole) chart.show(range);
  }
  if (members) chooseGroup(document.querySelector(".groups .chosen"), Number(members.dataset.first));
  showTrends();
});
