// Keeps a view up to date, and follows links without loading the charts' library again. The server draws all but the charts.

const POLL = 2000;
const LIBRARY = document.currentScript.dataset.library;
const searchBox = document.querySelector("header input");

/** Each part of the view, and the markup that the server sent for it. */
const sent = new WeakMap();
const partsOf = (page) => [...page.querySelectorAll("#alarms, #tabs, main > *")];

let title = document.title;
let version = null;
let asking = null;
let timer = null;
let pressed = false;
let library = null;

function tick() {
  const now = Date.now();
  for (const element of document.querySelectorAll("[data-since]")) {
    const { since, words, late } = element.dataset;
    const text = words.replace("%", duration(Math.max(now - since, 0)));
    if (element.textContent !== text) element.textContent = text;
    element.classList.toggle("late", now > late);
  }
  for (const element of document.querySelectorAll("[data-until]")) {
    const text = element.dataset.until > now ? `now ${duration(element.dataset.until - now)} left` : "no time left";
    if (element.textContent !== text) element.textContent = text;
  }
  for (const element of document.querySelectorAll("[data-after]")) element.hidden = now <= element.dataset.after;
  const failed = Boolean(document.querySelector(".alarm:not([hidden])"));
  document.body.classList.toggle("failed", failed);
  document.title = failed ? `⚠ ${title}` : title;
}

function loadLibrary() {
  library ??= new Promise((onload, fail) => {
    const onerror = () => ((library = null), fail(new Error("plotly.js did not load")));
    document.head.append(Object.assign(document.createElement("script"), { src: LIBRARY, onload, onerror }));
  });
  return library;
}

/** A stretch that was dragged over gets a link of its own, and all the points that fit. */
function zoom(range) {
  const url = new URL(location);
  for (const key of ["from", "to", "last"]) url.searchParams.delete(key);
  if (range) ["from", "to"].forEach((key, side) => url.searchParams.set(key, Math.round(range[side])));
  go(url, { stay: true });
}

async function draw(plot) {
  await loadLibrary();
  if (!plot.isConnected) return;
  const data = JSON.parse(plot.nextElementSibling.textContent);
  if (plot.dataset.draw === "series") return new SeriesChart(plot, data, zoom);
  await drawGroup(plot, data);
  plot.on("plotly_relayout", () => {
    const [first, last] = plot.layout.xaxis.range.map(toTime);
    plot.zoomed = first > data.span[0] || last < data.span[1];
  });
}

function adopt(part) {
  sent.set(part, part.outerHTML);
  showTimes(part);
  part.querySelectorAll(".plot").forEach(draw);
}

/** What someone is reading closely is left alone until they let go: selected text, a menu, or a group's chart zoomed in. */
function inUse(part) {
  const selection = getSelection();
  const zoomed = part.querySelector("[data-draw=group]")?.zoomed;
  return pressed || pinch || zoomed || part.querySelector("select:focus") || (!selection.isCollapsed && part.contains(selection.anchorNode));
}

/** Put in the parts that have changed. False if one had to wait. */
function show(page, moved) {
  const [old, fresh] = [partsOf(document), partsOf(page)];
  let whole = true;
  for (let at = 0; at < Math.max(old.length, fresh.length); at++) {
    if (old[at] && sent.get(old[at]) === fresh[at]?.outerHTML) continue;
    if (old[at] && !moved && inUse(old[at])) {
      whole = false;
      continue;
    }
    old[at]?.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
    if (!old[at]) document.querySelector("main").append(fresh[at]);
    else old[at].replaceWith(...fresh.slice(at, at + 1));
    if (fresh[at]) adopt(fresh[at]);
  }
  title = page.title;
  if (moved && document.activeElement !== searchBox) searchBox.value = page.querySelector("header input").value;
  tick();
  return whole;
}

function setLost(lost) {
  document.getElementById("lost").hidden = !lost;
  tick();
}

async function refresh(moved = false) {
  clearTimeout(timer);
  asking?.abort();
  const mine = (asking = new AbortController());
  const patience = setTimeout(() => mine.abort(), 15000);
  if (moved) version = null;
  try {
    const answer = await fetch(location.href, { signal: mine.signal, headers: version ? { "If-None-Match": version } : {} });
    if (answer.status === 401) return location.reload();
    if (answer.status !== 304) {
      const page = new DOMParser().parseFromString(await answer.text(), "text/html");
      version = show(page, moved) ? answer.headers.get("ETag") : null;
    }
    setLost(false);
  } catch {
    if (asking === mine) setLost(true);
  } finally {
    clearTimeout(patience);
  }
  // A tab in the background asks less often, but its title still counts the open groups.
  if (asking === mine) timer = setTimeout(refresh, document.hidden ? 15 * POLL : POLL);
}

/** The browser cannot return to a place by itself, since it tries before the view is there. */
const notePlace = () => history.replaceState({ top: scrollY }, "");

async function comeBack({ state }) {
  await refresh(true);
  scrollTo(0, state?.top ?? 0);
}

async function go(url, { stay = false, replace = false } = {}) {
  notePlace();
  history[replace || String(url) === location.href ? "replaceState" : "pushState"](null, "", url);
  await refresh(true);
  if (!stay) scrollTo(0, 0);
}

function find() {
  const url = new URL(searchBox.form.action);
  if (searchBox.value) url.searchParams.set("q", searchBox.value);
  go(url, { replace: url.pathname === location.pathname });
}

/** A button copies the link in its `data-copy`, or else the rule before it. */
async function copy(button) {
  const link = button.dataset.copy;
  const text = link ? new URL(link, location).href : `${button.previousElementSibling.textContent}\n`;
  // Without TLS, a page on another machine has no clipboard object.
  if (navigator.clipboard) await navigator.clipboard.writeText(text);
  else {
    const field = Object.assign(document.createElement("textarea"), { value: text, readOnly: true });
    button.after(field);
    field.select();
    document.execCommand("copy");
    field.remove();
  }
  button.dataset.words ??= button.textContent;
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = button.dataset.words), 1500);
}

/** The header tells the server that this page is asking, and no other site's. */
async function dismiss(button) {
  const complaint = button.parentElement.nextElementSibling;
  const body = new URLSearchParams({ id: button.dataset.dismiss, undo: button.dataset.undo });
  button.disabled = true;
  try {
    const answer = await fetch("dismiss", { method: "POST", headers: { "X-Eddyline": "1" }, body });
    if (answer.status === 401) return location.reload();
    complaint.textContent = answer.ok ? "" : (await answer.text()) || answer.statusText;
    if (answer.ok) await refresh(true);
  } catch {
    complaint.textContent = "The server does not answer. Try again.";
  }
  complaint.hidden = !complaint.textContent;
  button.disabled = false;
}

addEventListener("click", (event) => {
  // The second click of a double click would land on the button that undoes the first.
  if (event.target.matches("[data-dismiss]")) return event.detail > 1 || dismiss(event.target);
  if (event.target.matches("[data-copy]")) return copy(event.target);
  const link = event.target.closest("a[href]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  go(link.href, { stay: "stay" in link.dataset });
});
addEventListener("keydown", (event) => {
  if (event.key === "/" && event.target !== searchBox) (event.preventDefault(), searchBox.select());
});
addEventListener("pointerdown", (event) => (pressed = event.button === 0), true);
for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => (pressed = false));
addEventListener("change", ({ target }) => target.matches("select") && go(new URL(target.value, location), { stay: true }));
addEventListener("scrollend", notePlace);
addEventListener("popstate", comeBack);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
searchBox.addEventListener("input", find);
searchBox.form.addEventListener("submit", (event) => (event.preventDefault(), find()));

partsOf(document).forEach(adopt);
keepCurrent(() => document.querySelectorAll(".plot").forEach(draw));
tick();
setInterval(tick, 1000);
timer = setTimeout(refresh, POLL);
// So that the first chart does not wait for it.
setTimeout(loadLibrary, 300);
