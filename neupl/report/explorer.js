"use strict";
// Draws the chart and the payoff table from explorer.py's numbers. Names only ever go in as text.
const byId = (id) => document.getElementById(id);
const { chart, runs } = JSON.parse(byId("numbers").textContent);
const short = (value) => String(Number(value.toPrecision(3)));
const signed = (value) => (value > 0 ? "+" : "") + short(value);
const player = (number) => (number ? `agent ${number}` : "the random player");

function add(parent, tag, text = "", attributes = {}) {
  const child = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return child;
}

// `describe` gets the pointer's place in the element, as shares of its width and height.
function hover(element, describe) {
  const tip = byId("tip");
  const show = (event) => {
    tip.textContent = describe(...shares(element, event));
    tip.hidden = false;
    tip.style.left = `${Math.max(4, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${Math.max(4, event.clientY - tip.offsetHeight - 12)}px`;
  };
  element.onpointermove = element.onpointerdown = show;
  element.onpointerleave = (event) => (tip.hidden = event.pointerType === "mouse");
  addEventListener("scroll", () => (tip.hidden ||= !element.matches(":hover")));
}

function shares(element, event) {
  const box = element.getBoundingClientRect();
  const within = (share) => Math.min(Math.max(share, 0), 0.9999);
  return [within((event.clientX - box.left) / box.width), within((event.clientY - box.top) / box.height)];
}

function ticks(low, high, most) {
  const rough = (high - low) / most;
  const step = [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(rough))).find((k) => k >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function logTicks(low, high) {
  const all = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++) {
    all.push(...(high > 300 * low ? [1] : [1, 2, 5]).map((k) => k * 10 ** power));
  }
  return all.filter((value) => low <= value && value <= high);
}

function drawChart() {
  const svg = byId("curve");
  const width = svg.clientWidth, height = Math.round(Math.min(0.8 * width, 440));
  const [left, right, top, bottom] = [46, width - 12, 8, height - 40];
  const points = (line) => line.marks || line.mean.map((value, i) => [i + 1, value]);
  const all = chart.lines.flatMap(points), values = all.map(([, value]) => value);
  const last = Math.max(2, ...all.map(([t]) => t));
  let [low, high] = [Math.min(...values), Math.max(...values)];
  const log = chart.log && high > 0 && high > 5 * low;
  const margin = 0.08 * (high - Math.min(0, low)) || 1;
  [low, high] = log ? [Math.max(low, high / 1e4) / 1.3, high * 1.3] : [Math.min(0, low - margin), Math.max(0, high + margin)];
  const scale = log ? Math.log : (value) => value;
  const x = (t) => left + 8 + ((right - left - 8) * (t - 1)) / (last - 1);
  const y = (value) => {
    const share = (scale(Math.min(Math.max(value, low), high)) - scale(low)) / (scale(high) - scale(low));
    return bottom - (bottom - top) * share;
  };
  const path = (series) => series.map((value, i) => `${x(i + 1)},${y(value)}`);
  svg.replaceChildren();
  svg.setAttribute("height", height);
  for (const value of log ? logTicks(low, high) : ticks(low, high, 7)) {
    add(svg, "line", "", { x1: left, x2: right, y1: y(value), y2: y(value), stroke: value ? "#e8e8e8" : "#777" });
    add(svg, "text", short(value), { x: left - 6, y: y(value) + 4, "text-anchor": "end" });
  }
  for (const t of ticks(1, last, 8).filter(Number.isInteger)) {
    add(svg, "text", t, { x: x(t), y: bottom + 16, "text-anchor": "middle" });
  }
  add(svg, "text", chart.across.toLowerCase(), { x: (left + right) / 2, y: height - 5, "text-anchor": "middle" });
  for (const line of chart.lines) {
    const ink = { stroke: line.colour, "stroke-width": 2, fill: "none" };
    if (line.band?.length) {
      const outline = [...path(line.band[0]), ...path(line.band[1]).reverse()];
      add(svg, "polygon", "", { points: outline.join(" "), fill: line.colour, opacity: 0.18 });
    }
    if (line.mean) {
      add(svg, "polyline", "", { points: path(line.mean).join(" "), "stroke-dasharray": line.dotted ? "2 4" : "none", ...ink });
    }
    for (const [t, value] of line.marks || (last <= 30 && !line.dotted ? points(line) : [])) {
      add(svg, "circle", "", { cx: x(t), cy: y(value), r: line.marks ? 5 : 2, ...ink });
    }
  }
  const cursor = add(svg, "line", "", { y1: top, y2: bottom });
  hover(svg, (across) => {
    const t = Math.min(last, Math.max(1, Math.round(1 + (across * width - x(1)) / (x(2) - x(1)))));
    for (const [name, value] of [["x1", x(t)], ["x2", x(t)], ["stroke", "#999"]]) cursor.setAttribute(name, value);
    const rows = chart.lines.flatMap((line) => {
      const found = points(line).filter(([at]) => at === t).map(([, value]) => short(value));
      const ends = line.band?.length && !line.dotted && found.length ? line.band.map((end) => short(end[t - 1])) : [];
      return found.length ? [`${line.name}: ${found.join(", ")}${ends.length ? ` (${ends.join(" to ")})` : ""}`] : [];
    });
    return [`${chart.across} ${t}`, ...rows].join("\n");
  });
}

// The row's mean return and its standard error. Column 0 is the random player.
function payoff(run, row, column) {
  if (row === column) return [0, 0];
  const [larger, smaller] = row > column ? [row, column] : [column, row];
  const read = (table) => {
    table.view ||= new DataView(Uint8Array.from(atob(table.bytes), (c) => c.charCodeAt(0)).buffer);
    return table.unit * table.view.getInt16(larger * (larger - 1) + 2 * smaller, true);
  };
  return [Math.sign(row - column) * read(run.mean), read(run.stderr)];
}

// As many numbers as fit beside the table, and the ends of its colour scale.
function drawLabels(size, cell, limit) {
  const [rows, columns] = [byId("rows"), byId("columns")], every = [1, 2, 5, 10, 20, 50, 100, 200].find((n) => n * cell >= 22);
  rows.replaceChildren();
  columns.replaceChildren();
  rows.setAttribute("height", cell * size);
  for (let number = 0; number <= size; number += every) {
    add(columns, "text", number || "R", { x: (number + 0.5) * cell, y: 12, "text-anchor": "middle" });
    if (number) add(rows, "text", number, { x: 22, y: (number - 0.5) * cell + 4, "text-anchor": "end" });
  }
  [byId("least").textContent, byId("most").textContent] = [signed(-limit), signed(limit)];
}

function drawTable() {
  const run = runs[byId("run").value], canvas = byId("payoffs"), pen = canvas.getContext("2d");
  const [agent, opponent] = [Number(byId("agent").value), Number(byId("opponent").value)];
  const width = canvas.clientWidth, cell = width / (run.size + 1);
  const limit = run.mean.unit * 32767, zoom = Math.max(2, devicePixelRatio);
  [canvas.width, canvas.height] = [zoom * width, zoom * cell * run.size];
  Object.assign(pen, { textAlign: "center", textBaseline: "middle", font: `${Math.min(15, cell / 3.2)}px system-ui` });
  pen.scale(zoom, zoom);
  drawLabels(run.size, cell, limit);
  for (let row = 1; row <= run.size; row++) {
    for (let column = 0; column <= run.size; column++) {
      const [mean] = payoff(run, row, column), depth = Math.abs(mean) / limit;
      const ink = (mean > 0 ? [5, 90, 160] : [180, 50, 20]).map((full) => 247 + (full - 247) * depth);
      pen.fillStyle = `rgb(${ink.join(",")})`;
      pen.fillRect(column * cell, (row - 1) * cell, cell + 0.5, cell + 0.5);
      pen.fillStyle = depth > 0.6 ? "white" : "black";
      const digits = limit >= 30 ? 0 : limit >= 3 ? 1 : 2;
      if (cell >= 28 && limit >= 0.02) pen.fillText(Number(mean.toFixed(digits)), (column + 0.5) * cell, (row - 0.5) * cell);
    }
  }
  const frame = Math.max(cell - 2, 8);
  pen.lineWidth = 2;
  pen.strokeRect((opponent + 0.5) * cell - frame / 2, (agent - 0.5) * cell - frame / 2, frame, frame);
  const cellAt = (across, down) => [1 + Math.floor(down * run.size), Math.floor(across * (run.size + 1))];
  hover(canvas, (...place) => {
    const [row, column] = cellAt(...place), [mean, stderr] = payoff(run, row, column);
    return `Agent ${row} against ${player(column)}\n${signed(mean)} ± ${short(stderr)}`;
  });
  canvas.onclick = (event) => {
    [byId("agent").value, byId("opponent").value] = cellAt(...shares(canvas, event));
    drawTable();
  };
  describePair(run, agent, opponent);
}

function describePair(run, agent, opponent) {
  const panel = byId("pair"), [mean, stderr] = payoff(run, agent, opponent);
  panel.replaceChildren();
  const first = add(panel, "p", `Agent ${agent} earns `);
  add(first, "b", signed(mean));
  first.append(` ± ${short(stderr)} a game against ${player(opponent)}.`);
  for (const number of new Set([agent, opponent].filter(Boolean))) {
    const [last, nash] = [run.last, run.nash].map((weights) => `${short(100 * weights[number - 1])}%`);
    const facts = `${signed(payoff(run, number, 0)[0])} against random; ${last} of the last mixture, ${nash} of the Nash mixture`;
    add(panel, "p", `Agent ${number}: ${facts}. Its choices: ${run.favourites[number - 1]}.`, { class: "note" });
  }
  if (panel.dataset.drawn) add(panel, "code", `neupl watch ${run.quoted} --agents ${agent} ${opponent}`);
}

function chooseRun() {
  const { size } = runs[byId("run").value];
  for (const [id, first, chosen] of [["agent", 1, size], ["opponent", 0, size - 1]]) {
    byId(id).replaceChildren();
    for (let number = first; number <= size; number++) add(byId(id), "option", player(number), { value: number });
    byId(id).value = chosen;
  }
  drawTable();
}

for (const line of chart.lines) {
  const key = add(byId("legend"), "span", `${line.marks ? "○" : line.dotted ? "┄" : "━"} ${line.name}`);
  key.style.color = line.colour;
}
runs.forEach((run, number) => add(byId("run"), "option", run.name, { value: number }));
byId("run").onchange = chooseRun;
byId("agent").onchange = byId("opponent").onchange = drawTable;
if (!document.querySelector(".explorer").hidden) {
  addEventListener("resize", () => (drawChart(), drawTable()));
  addEventListener("pageshow", drawTable); // after Back, a browser may have set the menus as they were
  drawChart();
  chooseRun();
}
