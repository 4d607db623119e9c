// @ts-check
// Draws each whole history on a timeline that can be zoomed and dragged. Only what is in view is
// drawn, so a long history stays quick. Text from the file is only ever set as text.
"use strict";

/**
 * @typedef {[string | number, string, number, number, number, boolean, string, number | null]} Stored
 * @typedef {{key: string | null, fails: boolean, total: number, whole: boolean, bars: Stored[]}} Timeline
 * @typedef {{process: string | number, text: string, line: number, start: number, end: number,
 *   pending: boolean, role: string, place: number | null, point: number, row: number, room: number}} Bar
 * @typedef {{bars: Bar[], ordered: Bar[], rows: string[], first: number, last: number}} Layout
 */

const ROW = 28;
const MARGIN = 92;
const AXIS = 22;
/** With more processes than this, operations share rows. */
const MOST_ROWS = 16;
/** The fewest events in view. */
const NARROWEST = 4;

/**
 * @param {Element} parent
 * @param {string} name
 * @param {Record<string, string | number>} attributes
 * @param {string} [text]
 * @returns {Element}
 */
function add(parent, name, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, String(value));
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

/**
 * Gives each bar its row, and each ordered bar the earliest point that the order allows.
 * @param {Timeline} timeline
 * @returns {Layout}
 */
function layOut(timeline) {
  const bars = timeline.bars.map(([process, text, line, start, end, pending, role, place]) => (
    { process, text, line, start, end, pending, role, place, point: 0, row: 0, room: Infinity }));
  const first = bars.reduce((time, bar) => Math.min(time, bar.start), Infinity) - 1;
  const last = bars.reduce((time, bar) => Math.max(time, bar.start + 1, bar.end), 0) + 1;
  const processes = [...new Set(bars.map((bar) => bar.process))];
  processes.sort((one, other) => String(one).localeCompare(String(other), "en", { numeric: true }));
  const shares = processes.length > MOST_ROWS;
  /** @type {Bar[]} */
  const lastOfRow = [];
  for (const bar of bars) {
    bar.end ||= last;
    bar.row = shares ? lastOfRow.findIndex((other) => other.end < bar.start) : processes.indexOf(bar.process);
    if (bar.row < 0) bar.row = lastOfRow.length;
    if (lastOfRow[bar.row]) lastOfRow[bar.row].room = bar.start;
    lastOfRow[bar.row] = bar;
  }
  const ordered = bars.filter((bar) => bar.place !== null);
  ordered.sort((one, other) => Number(one.place) - Number(other.place));
  // Points that fall between the same two events share that gap evenly.
  for (let from = 0, time = 0; from < ordered.length; ) {
    time = Math.max(time, ordered[from].start);
    let to = from + 1;
    while (to < ordered.length && ordered[to].start <= time) to += 1;
    for (let at = from; at < to; at += 1) ordered[at].point = time + (at - from + 1) / (to - from + 1);
    from = to;
  }
  const rows = shares ? lastOfRow.map((_, row) => `row ${row + 1}`) : processes.map((process) => `process ${process}`);
  return { bars, ordered, rows, first, last };
}

/**
 * @param {Bar} bar
 * @returns {string}
 */
function describe(bar) {
  const place = bar.place === null ? "not in the order" : `number ${bar.place + 1} in the order`;
  return `${bar.text}\nprocess ${bar.process}, line ${bar.line}, ${place}`;
}

/**
 * Draws the events from `from` to `to`.
 * @param {Element} svg
 * @param {Layout} layout
 * @param {number} from
 * @param {number} to
 */
function draw(svg, { bars, ordered, rows }, from, to) {
  const width = Math.max(svg.clientWidth - MARGIN, 100);
  const height = AXIS + rows.length * ROW;
  const scale = width / (to - from);
  const x = (/** @type {number} */ time) => (time - from) * scale;
  const y = (/** @type {Bar} */ bar) => AXIS + bar.row * ROW;
  svg.replaceChildren();
  svg.setAttribute("height", String(height));
  rows.forEach((label, row) => add(svg, "text", { x: 0, y: AXIS + row * ROW + 17 }, label.slice(0, 12)));
  const plot = add(svg, "svg", { x: MARGIN, width, height });
  const slivers = add(plot, "path", { class: "slivers" });
  let outline = "";
  let nextTick = 0;
  const drawnUntil = rows.map(() => -1);
  for (const bar of bars) {
    if (bar.end < from || bar.start > to) continue;
    const left = Math.max(x(bar.start), -4);
    const length = Math.min(x(bar.end), width + 4) - left;
    if (left >= nextTick && left < width - 90) {
      add(plot, "path", { class: "tick", d: `M${left} 4V${height}` });
      add(plot, "text", { x: left + 4, y: 13 }, `line ${bar.line}`);
      nextTick = left + 140;
    }
    if (length < 6 && bar.role === "bystander") {
      if (left + length > drawnUntil[bar.row]) outline += `M${left} ${y(bar) + 13}h${Math.max(length, 1)}`;
      drawnUntil[bar.row] = Math.max(drawnUntil[bar.row], left + Math.max(length, 1));
      continue;
    }
    const kinds = `operation ${bar.role}${bar.pending ? " pending" : ""}${bar.place === null ? " unordered" : ""}`;
    const group = add(plot, "g", { class: kinds });
    add(group, "title", {}, describe(bar));
    add(group, "rect", { x: left, y: y(bar) + 2, width: Math.max(length, 3), height: ROW - 6, rx: 3 });
    // A label may reach beyond its bar, up to the next one in the row.
    const fits = Math.floor((Math.min(x(bar.room), width) - left - 8) / 7.3);
    const text = bar.text.length <= fits ? bar.text : `${bar.text.slice(0, fits - 1)}…`;
    if (fits >= 3) add(group, "text", { x: left + 5, y: y(bar) + 17 }, text);
  }
  slivers.setAttribute("d", outline);
  const seen = ordered.filter((bar) => bar.point >= from && bar.point <= to);
  if (seen.length > width / 3) return;
  const corners = seen.map((bar) => `${x(bar.point)},${y(bar) + ROW - 4}`);
  add(plot, "polyline", { class: "order", points: corners.join(" ") });
  for (const bar of seen) {
    // A pending operation can take effect after its client gave up.
    const late = `M${Math.max(x(bar.end), 0)} ${y(bar) + ROW - 4}H${x(bar.point)}`;
    if (bar.point > bar.end) add(plot, "path", { class: "late", d: late });
    const point = add(plot, "circle", { class: "point", cx: x(bar.point), cy: y(bar) + ROW - 4, r: 3.5 });
    add(point, "title", {}, describe(bar));
  }
}

/**
 * @param {Timeline} timeline
 * @param {Layout} layout
 * @returns {string}
 */
function summary({ total, whole, fails }, { bars, ordered }) {
  const drawn = bars.length < total ? `${bars.length} of ${total} operations are drawn.` : `${total} operations.`;
  if (whole) return `${drawn} The points give an order that works.`;
  const reach = fails ? "the longest order that was found" : "an order as far as the search for one came";
  return `${drawn} The points give ${reach}, with ${ordered.length} of them.`;
}

/** @param {HTMLElement} panel */
function setUp(panel) {
  /** @type {Timeline[]} */
  const timelines = JSON.parse(panel.dataset.timelines ?? "[]");
  const find = (/** @type {string} */ selector) => /** @type {HTMLElement} */ (panel.querySelector(selector));
  const svg = find("svg");
  const keys = /** @type {HTMLSelectElement} */ (find("select"));
  let layout = layOut(timelines[0]);
  let from = 0;
  let to = 1;
  const show = (/** @type {number} */ start, /** @type {number} */ length) => {
    const span = Math.min(Math.max(length, NARROWEST), layout.last - layout.first);
    from = Math.min(Math.max(start, layout.first), layout.last - span);
    to = from + span;
    draw(svg, layout, from, to);
  };
  /** Keeps the moment at `share` of the width where it is. */
  const zoom = (/** @type {number} */ factor, share = 0.5) => {
    const span = Math.max((to - from) * factor, NARROWEST);
    show(from + share * (to - from - span), span);
  };
  const focus = () => {
    const impossible = layout.bars.find((bar) => bar.role === "impossible");
    const near = layout.bars.indexOf(impossible ?? layout.bars[0]);
    const end = (impossible ?? layout.bars[Math.min(20, layout.bars.length - 1)])?.end ?? 0;
    const start = (layout.bars[Math.max(near - 10, 0)]?.start ?? 0) - 1;
    show(start, 1.15 * (end - start) + 1);
  };
  const choose = () => {
    const timeline = timelines[keys.selectedIndex];
    layout = layOut(timeline);
    find(".summary").textContent = summary(timeline, layout);
    find(".violation-button").hidden = !timeline.fails;
    focus();
  };
  for (const { key, fails } of timelines) keys.add(new Option(`key ${key}${fails ? " (violation)" : ""}`));
  keys.hidden = timelines[0].key === null;
  keys.addEventListener("change", choose);
  find(".zoom-in").addEventListener("click", () => zoom(0.5));
  find(".zoom-out").addEventListener("click", () => zoom(2));
  find(".earlier").addEventListener("click", () => show(from - (to - from) / 2, to - from));
  find(".later").addEventListener("click", () => show(from + (to - from) / 2, to - from));
  find(".all").addEventListener("click", () => show(layout.first, Infinity));
  find(".violation-button").addEventListener("click", focus);
  svg.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const share = (event.clientX - svg.getBoundingClientRect().left - MARGIN) / (svg.clientWidth - MARGIN);
    zoom(Math.exp(event.deltaY / 300), Math.max(share, 0));
  }, { passive: false });
  svg.addEventListener("pointerdown", (event) => svg.setPointerCapture(event.pointerId));
  svg.addEventListener("pointermove", (event) => {
    if (event.buttons === 1) show(from - event.movementX * (to - from) / (svg.clientWidth - MARGIN), to - from);
  });
  window.addEventListener("resize", () => show(from, to - from));
  panel.hidden = false;
  choose();
}

for (const panel of document.querySelectorAll(".history")) setUp(/** @type {HTMLElement} */ (panel));
