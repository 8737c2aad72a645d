"use strict";
// The user's text reaches the page only through textContent and fillText.
const plan = JSON.parse(document.getElementById("plan").textContent);
const byId = (id) => document.getElementById(id);
const PALETTE = ["#1f6fb5", "#e8710a", "#2c8f3c", "#c9302c", "#8458b3", "#8c564b", "#d050a5", "#0e98a8", "#8a8a12", "#33475b"];
const PAGE_ROWS = 200, LABELLED_STOPS = 60, TILE = 256;
const colourOf = (route) => PALETTE[route % PALETTE.length];
const figure = (value, digits = 1) => value.toLocaleString("en", { maximumFractionDigits: digits });
const withUnit = (text, unit) => (unit ? `${text} ${unit}` : text);

function make(tag, text, className, parent) {
  const node = document.createElement(tag);
  if (text) node.textContent = text;
  if (className) node.className = className;
  parent?.append(node);
  return node;
}

function clock(time) {
  if (plan.units.minutes === null) return figure(time);
  const minutes = Math.round(time * plan.units.minutes), days = Math.floor(minutes / 1440);
  const two = (value) => String(value).padStart(2, "0");
  return `${two(Math.floor(minutes / 60) % 24)}:${two(minutes % 60)}` + (days > 0 && days < 400 ? ` +${days}` : "");
}

// A row for everything that a vehicle does, and for each stop that is not served.
const rows = [], rowOfPlace = new Map();
plan.routes.forEach((route, number) => {
  route.stops = 0;
  route.rows = route.entries.map(([kind, place, arrival, start, departure, distance, load, late]) => {
    const order = kind === "stop" ? ++route.stops : "";
    return { route: number, order, kind, place, arrival, start, departure, distance, load, late };
  });
  route.rows.forEach((row) => rows.push(row));
  [route.first, route.last] = [route.rows[0], route.rows.at(-1)];
});
const unserved = plan.unserved.map(([place, reason]) => ({ route: null, order: "", kind: "unserved", place, reason }));
const allRows = unserved.concat(rows);
for (const row of allRows) if (row.kind === "stop" || row.kind === "unserved") rowOfPlace.set(row.place, row);
const nameOf = (row) => (row.place === null ? "Break" : plan.names[row.place] + (row.kind === "reload" ? " (reload)" : ""));
const state = { route: null, row: null, page: 0, shown: allRows };

const lateOf = (row) => (!row.late ? "" : plan.units.minutes === null ? figure(row.late) : `${figure(row.late * plan.units.minutes)} min`);
const lateCount = rows.filter((row) => row.late).length;

function summaryOf(route) {
  const span = route.last.departure - route.first.arrival;
  const parts = [`${route.stops} stops`, withUnit(figure(route.last.distance), plan.units.distance)];
  if (plan.units.minutes !== null) parts.push(`${figure((span * plan.units.minutes) / 60)} h`);
  const shares = route.utilisation.filter((share) => share !== null);
  if (shares.length) parts.push(`${Math.round(100 * Math.max(...shares))}% full`);
  return parts.join(", ");
}

// The map. Points are projected once; `view` takes them to pixels.
const canvas = byId("map"), pen = canvas.getContext("2d"), view = { x: 0, y: 0, scale: 1 }, tiles = new Map();
function project([x, y]) {
  if (!plan.onEarth) return [x, -y];
  const latitude = (Math.max(-85, Math.min(85, y)) * Math.PI) / 180;
  return [(x + 180) / 360, 0.5 - Math.asinh(Math.tan(latitude)) / (2 * Math.PI)];
}
const points = plan.points.map(project), lines = plan.routes.map((route) => route.line.map(project));
const toScreen = ([x, y]) => [(x - view.x) * view.scale + canvas.clientWidth / 2, (y - view.y) * view.scale + canvas.clientHeight / 2];

function fit(shown = state.route === null ? points : lines[state.route]) {
  const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
    shown.reduce(([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]));
  const least = plan.onEarth ? 1e-5 : 1e-9;
  view.scale = 0.85 * Math.min(canvas.clientWidth / Math.max(right - left, least), canvas.clientHeight / Math.max(bottom - top, least));
  [view.x, view.y] = [(left + right) / 2, (top + bottom) / 2];
  redraw();
}

function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  view.x += ((x - canvas.clientWidth / 2) / view.scale) * (1 - 1 / factor);
  view.y += ((y - canvas.clientHeight / 2) / view.scale) * (1 - 1 / factor);
  view.scale *= factor;
  redraw();
}

function pan(across, down) {
  view.x -= across / view.scale;
  view.y -= down / view.scale;
  redraw();
}

let isDue = false;
function redraw() {
  if (!isDue) requestAnimationFrame(draw);
  isDue = true;
}

function drawTiles(width, height) {
  const level = Math.max(0, Math.min(19, Math.round(Math.log2(view.scale / TILE)))), count = 2 ** level;
  const range = (middle, pixels) => [-1, 1].map((side) => Math.max(0, Math.min(count - 1, Math.floor((middle + (side * pixels) / 2 / view.scale) * count))));
  const [[left, right], [top, bottom]] = [range(view.x, width), range(view.y, height)];
  for (let x = left; x <= right; x++) {
    for (let y = top; y <= bottom; y++) {
      const address = `https://tile.openstreetmap.org/${level}/${x}/${y}.png`;
      if (!tiles.has(address)) tiles.set(address, Object.assign(new Image(), { onload: redraw, src: address }));
      const image = tiles.get(address), size = view.scale / count + 0.5;
      if (image.naturalWidth) pen.drawImage(image, ...toScreen([x / count, y / count]), size, size);
    }
  }
}

function drawLine(line, colour, width, alpha) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha, lineJoin: "round" });
  pen.beginPath();
  for (const point of line) pen.lineTo(...toScreen(point));
  pen.stroke();
}

function drawLabels(visible, width) {
  Object.assign(pen, { globalAlpha: 1, font: "12px system-ui, sans-serif", lineWidth: 3, strokeStyle: "#fff", fillStyle: "#1c2430" });
  // A name may cover neither another nor a stop.
  const taken = visible.map(([, x, y]) => [x - 4, x + 4, y]);
  for (const [row, x, y] of visible) {
    const name = plan.names[row.place].replace(/\s+/g, " ");
    const text = (state.route !== null && row.order ? `${row.order}. ` : "") + (name.length > 26 ? `${name.slice(0, 25)}\u2026` : name);
    const size = pen.measureText(text).width;
    const isFree = (at) => at > 0 && at + size < width && !taken.some(([from, to, line]) => Math.abs(line - y) < 12 && at < to && from < at + size);
    const left = [x + 8, x - 8 - size].find(isFree);
    if (left === undefined) continue;
    taken.push([left, left + size, y]);
    pen.strokeText(text, left, y + 4);
    pen.fillText(text, left, y + 4);
  }
}

function draw() {
  isDue = false;
  const width = canvas.clientWidth, height = canvas.clientHeight, isDense = points.length > 500;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  pen.scale(devicePixelRatio, devicePixelRatio);
  if (byId("tiles").checked) drawTiles(width, height);
  const isDim = (route) => state.route !== null && route !== state.route;
  // Among many routes, the legs at the depot would hide all else.
  lines.forEach((line, route) => {
    const isCut = isDense && !plan.onRoads && route !== state.route;
    drawLine(isCut ? line.slice(1, -1) : line, colourOf(route), isCut ? 1 : 2, isDim(route) ? 0.15 : 0.9);
  });
  const visible = [], radius = isDense ? 1.5 : 4;
  for (const [place, row] of rowOfPlace) {
    const [x, y] = toScreen(points[place]);
    if (x < 0 || y < 0 || x > width || y > height) continue;
    const size = row.route !== null && row.route === state.route ? 4 : radius;
    Object.assign(pen, { globalAlpha: isDim(row.route) ? 0.2 : 1, fillStyle: colourOf(row.route), strokeStyle: "#a61b1b", lineWidth: 2 });
    pen.beginPath();
    if (row.route === null) for (const side of [-size, size]) pen.moveTo(x - size, y - side), pen.lineTo(x + size, y + side);
    else pen.arc(x, y, size, 0, 7);
    row.route === null ? pen.stroke() : pen.fill();
    if (!isDim(row.route)) visible.push([row, x, y]);
  }
  Object.assign(pen, { globalAlpha: 1, fillStyle: "#000", strokeStyle: "#000", lineWidth: 2 });
  const depots = plan.depots.map((place) => [{ place }, ...toScreen(points[place])]);
  for (const [, x, y] of depots) pen.fillRect(x - 6, y - 6, 12, 12);
  if (state.row && state.row.place !== null) {
    pen.beginPath();
    pen.arc(...toScreen(points[state.row.place]), 10, 0, 7);
    pen.stroke();
  }
  if (visible.length <= LABELLED_STOPS) drawLabels(depots.concat(visible), width);
}

function stopAt(x, y) {
  let best = null, least = 12;
  for (const [place, row] of rowOfPlace) {
    const [left, top] = toScreen(points[place]), gap = Math.hypot(left - x, top - y);
    if (gap < least) [best, least] = [row, gap];
  }
  return best;
}

const fingers = new Map();
let dragged = 0;
canvas.onpointerdown = (event) => {
  fingers.set(event.pointerId, [event.offsetX, event.offsetY]);
  canvas.setPointerCapture(event.pointerId);
  dragged = 0;
};
canvas.onpointermove = (event) => {
  const before = fingers.get(event.pointerId), now = [event.offsetX, event.offsetY];
  if (!before) return showTip(stopAt(...now) ?? state.row);
  const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
  const apart = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
  other ? zoom(apart(now) / apart(before), ...other) : pan(now[0] - before[0], now[1] - before[1]);
  dragged += Math.hypot(now[0] - before[0], now[1] - before[1]);
  fingers.set(event.pointerId, now);
};
canvas.onpointerup = canvas.onpointercancel = (event) => {
  fingers.delete(event.pointerId);
  if (dragged < 5) chooseRow(stopAt(event.offsetX, event.offsetY));
};
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(Math.exp(-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 300, 0.5)), event.offsetX, event.offsetY);
}, { passive: false });
canvas.onkeydown = (event) => {
  const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
  if (step) pan(...step);
  if ("+=-".includes(event.key)) zoom(event.key === "-" ? 1 / 1.5 : 1.5);
};

function showTip(row) {
  byId("tip").hidden = !row;
  if (!row) return;
  const when = row.route === null ? `Not served: ${row.reason}` : `${plan.routes[row.route].vehicle}, ${clock(row.start)} to ${clock(row.departure)}`;
  const details = row.place === null ? [] : plan.columns.map((column) => column.cells[row.place]).filter(Boolean).slice(0, 4);
  byId("tip").textContent = [nameOf(row), when, ...(row.late ? [`${lateOf(row)} late`] : []), ...details].join("\n");
}

// The timeline: driving is a thin line, waiting is grey, a break is yellow, lateness is red, and work is in the vehicle's colour.
function drawTimeline() {
  const from = plan.routes.reduce((least, route) => Math.min(least, route.first.arrival), Infinity);
  const span = plan.routes.reduce((most, route) => Math.max(most, route.last.departure), from) - from || 1;
  const steps = plan.units.minutes === null ? [1, 2, 5, 10].map((step) => step * 10 ** Math.floor(Math.log10(span / 8)))
    : [5, 15, 30, 60, 120, 180, 360, 720, 1440].map((step) => step / plan.units.minutes);
  const step = steps.find((each) => span / each <= 7) ?? span / 6;
  for (let time = Math.ceil(from / step) * step; time <= from + span; time += step) {
    make("span", clock(time), "", byId("axis")).style.left = `${(100 * (time - from)) / span}%`;
  }
  plan.routes.forEach((route, number) => {
    route.lane = make("div", "", "lane", byId("timeline"));
    const label = make("div", "", "", route.lane), picture = document.createElementNS("http://www.w3.org/2000/svg", "svg");
    make("span", "", "swatch", label).style.background = colourOf(number);
    label.append(route.vehicle);
    make("small", summaryOf(route), "", label);
    route.lane.append(picture);
    const bar = (begins, ends, height, fill, row) => {
      const shape = document.createElementNS(picture.namespaceURI, "rect");
      const sizes = { x: `${(100 * (begins - from)) / span}%`, width: `${Math.max((100 * (ends - begins)) / span, 0.3)}%`, y: 11 - height / 2, height, fill };
      for (const name in sizes) shape.setAttribute(name, sizes[name]);
      return Object.assign(picture.appendChild(shape), { row });
    };
    bar(route.first.arrival, route.last.departure, 2, colourOf(number));
    for (const row of route.rows) {
      if (row.start > row.arrival) bar(row.arrival, row.start, 8, "#c5cbd3", row);
      row.bar = bar(row.start, row.departure, 16, { stop: colourOf(number), break: "#f0b429" }[row.kind] ?? "#000", row);
      if (row.late) bar(row.start - row.late, row.start, 4, "#d00000", row);
    }
    route.lane.onclick = (event) => (event.target.row ? chooseRow(event.target.row) : chooseRoute(state.route === number ? null : number));
    route.lane.onmouseover = (event) => showTip(event.target.row ?? state.row);
  });
}

// The table shows a page at a time, so that ten thousand stops stay quick.
function tableOf(shown, hasVehicle) {
  const timed = (read) => (row) => (row.route === null ? "" : read(row)), own = (cells) => (row) => (row.place === null ? "" : cells[row.place]);
  const loadOf = (row) => row.load.map((load, at) => withUnit(figure(load, 2), plan.units.loads[at])).join(", ");
  const columns = [
    hasVehicle && ["Vehicle", (row) => plan.routes[row.route]?.vehicle ?? "Unserved"],
    ["No.", (row) => String(row.order)],
    ["Name", (row) => nameOf(row) + (row.reason ? `\n${row.reason}` : ""), "free"],
    ["Arrival", timed((row) => clock(row.kind === "break" ? row.start : row.arrival))],
    ["Leaves", timed((row) => clock(row.departure))],
    plan.windows.some(Boolean) && ["Window", own(plan.windows)],
    lateCount && ["Late", lateOf],
    hasLoads && ["Load after", timed(loadOf)],
    ...plan.columns.map((column) => [column.heading, own(column.cells), "free"]),
  ].filter(Boolean);
  const table = make("table"), head = table.createTHead().insertRow(), body = table.createTBody();
  for (const [heading] of columns) make("th", heading, "", head);
  for (const row of shown) {
    const line = Object.assign(make("tr", "", row.kind + (row.late ? " late" : "") + (row === state.row ? " chosen" : ""), body), { row });
    for (const [, read, className] of columns) make("td", read(row), className, line);
  }
  return table;
}
const hasLoads = rows.some((row) => row.load.some(Boolean));

function drawTable() {
  const wanted = byId("search").value.trim().toLowerCase();
  const textOf = (row) => [nameOf(row), ...plan.columns.map((column) => column.cells[row.place] ?? "")].join(" ").toLowerCase();
  state.shown = wanted ? allRows.filter((row) => textOf(row).includes(wanted)) : state.route === null ? allRows : plan.routes[state.route].rows;
  if (state.page === null) state.page = Math.max(0, Math.floor(state.shown.indexOf(state.row) / PAGE_ROWS));
  const first = state.page * PAGE_ROWS, page = state.shown.slice(first, first + PAGE_ROWS);
  byId("table").replaceChildren(tableOf(page, true));
  byId("range").textContent = page.length ? `Rows ${figure(first + 1)} to ${figure(first + page.length)} of ${figure(state.shown.length)}` : "No such stop";
  [byId("previous").disabled, byId("next").disabled] = [!first, first + PAGE_ROWS >= state.shown.length];
  byId("table").querySelector(".chosen")?.scrollIntoView({ block: "nearest" });
}

function choose(route, row) {
  Object.assign(state, { route, row, page: null });
  for (const node of document.querySelectorAll("#timeline .chosen")) node.classList.remove("chosen");
  for (const node of [plan.routes[route]?.lane, row?.bar]) node?.classList.add("chosen");
  plan.routes[route]?.lane.scrollIntoView({ block: "nearest" });
  byId("all").hidden = route === null;
  showTip(row);
  drawTable();
  redraw();
}

function chooseRoute(route) {
  choose(route, null);
  fit();
}

function chooseRow(row) {
  choose(row?.route ?? null, row);
  if (!row || row.place === null) return;
  const [x, y] = toScreen(points[row.place]);
  if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight) [view.x, view.y] = points[row.place];
}

// In print, each vehicle has a page of its own; or only the chosen one does.
function preparePrint() {
  const sheets = plan.routes.filter((_, number) => state.route === null || number === state.route).map((route) => [route.vehicle, summaryOf(route), route.rows]);
  if (unserved.length && state.route === null) sheets.push(["Unserved", `${unserved.length} stops`, unserved]);
  byId("sheets").replaceChildren();
  for (const [title, summary, shown] of sheets) {
    make("section", "", "", byId("sheets")).append(make("h2", title), make("p", [summary, ...plan.changes.filter((line) => line.startsWith(`${title}: `)), ...plan.caveats].join(". ")), tableOf(shown, false));
  }
}

const distance = plan.routes.reduce((sum, route) => sum + route.last.distance, 0);
const served = plan.routes.reduce((sum, route) => sum + route.stops, 0);
if (plan.title) document.title = byId("title").textContent = plan.title;
byId("totals").textContent = [
  `${figure(plan.routes.length)} vehicles`, `${figure(served)} stops`, unserved.length && `${figure(unserved.length)} unserved`,
  lateCount && `${figure(lateCount)} late`,
  withUnit(figure(distance), plan.units.distance || "in distance"), `cost ${figure(plan.cost, 2)} (${plan.status})`, ...plan.caveats,
].filter(Boolean).join(" \u00b7 ");
const credit = () => (byId("credit").textContent = byId("tiles").checked ? "\u00a9 OpenStreetMap contributors" : plan.onRoads ? "Roads by OSRM" : plan.hasMap ? "Lines are not roads" : "No coordinates: laid out from the distances");
byId("tiles-label").hidden = !plan.onEarth;
byId("tiles").onchange = () => (credit(), redraw());
byId("zoom-in").onclick = () => zoom(1.5);
byId("zoom-out").onclick = () => zoom(1 / 1.5);
byId("fit").onclick = () => fit();
byId("all").onclick = () => chooseRoute(null);
byId("print").onclick = () => print();
byId("search").oninput = () => ((state.page = 0), drawTable());
byId("previous").onclick = () => (state.page--, drawTable());
byId("next").onclick = () => (state.page++, drawTable());
byId("table").onclick = (event) => event.target.closest("tr")?.row && chooseRow(event.target.closest("tr").row);
addEventListener("beforeprint", preparePrint);
matchMedia("print").addEventListener("change", (event) => event.matches && preparePrint());
addEventListener("resize", redraw);
for (const line of plan.changes) make("li", line, "", byId("changes").lastElementChild);
byId("changes").hidden = !plan.changes.length;
credit();
if (plan.routes.length) drawTimeline();
drawTable();
fit();
