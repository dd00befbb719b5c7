// The live road: the Nagel-Schreckenberg ring, run and drawn in the browser. It needs no kernel and no other file.
//
//   const remove = mount(element, { scene: "Fig. 3's bottleneck" });
//
// A `road` is { length, p, c, l_hind, v_max }. Its hindrance begins half-way round, and its detector is at site 0.
// `traffic` is { x, v }: the sites and speeds in driving order. The first vehicle is the tracked one.

export const SCENES = {
  "A jam from nothing": {
    road: { length: 200, p: 0.5, c: 0.13, l_hind: 0, v_max: 5 },
    pace: 8,
    note: "The vehicles start evenly spaced and at full speed, with nothing in their way.",
  },
  "Fig. 3's bottleneck": {
    road: { length: 1000, p: 0.5, c: 0.05, l_hind: 5, v_max: 5 },
    pace: 15,
    note: "The road of Fig. 3, but from an even start. The figure shows the steady state, after the queue has formed.",
  },
  "v_max = 1": {
    road: { length: 200, p: 0.5, c: 0.2, l_hind: 0, v_max: 1 },
    pace: 30,
    note: "The case that is solved exactly. Ask for more steps a second, and the bars close in on the dots.",
  },
};
const PACES = [1, 2, 4, 8, 15, 30, 60, 120, 250, 500, 1000, 2000, 5000]; // steps a second
const UPDATES_IN_A_FRAME = 25000; // at most, so that a crowded road runs slower and the page still answers
const DETECTOR = 0;

// ---- The rules ----

/** A site, or a distance, taken round the ring into the range from 0 up to its length. */
const around = (site, road) => site - road.length * Math.floor(site / road.length);

const hindranceStart = (road) => Math.floor(road.length / 2);
const hindered = (site, road) => around(site - hindranceStart(road), road) < road.l_hind;

/** The number of empty sites in front of each vehicle. */
function gaps(x, road) {
  return x.map((site, i) => {
    const leader = x[(i + 1) % x.length];
    return around(leader - site - 1, road);
  });
}

/** The traffic one step later. `draws` has a random number in [0, 1) for each vehicle. */
export function step({ x, v }, draws, road) {
  const gap = gaps(x, road);
  const speeds = v.map((speed, i) => {
    if (hindered(x[i], road)) speed = Math.floor(speed / 2); // 0. hindrance
    speed = Math.min(speed + 1, road.v_max); // 1. accelerate
    speed = Math.min(speed, gap[i]); // 2. brake
    if (speed > 0 && draws[i] < road.p) speed -= 1; // 3. randomise
    return speed;
  });
  return { x: x.map((site, i) => around(site + speeds[i], road)), v: speeds }; // 4. move
}

const vehiclesOn = (road) => Math.round(road.c * road.length);

/** Evenly spaced, and as fast as that spacing allows. */
export function evenStart(road) {
  const count = vehiclesOn(road);
  const x = Array.from({ length: count }, (_, i) => Math.floor((i * road.length) / count));
  const smallestGap = Math.floor(road.length / count) - 1;
  const speed = Math.min(road.v_max, smallestGap);
  return { x, v: x.map(() => speed) };
}

/** Vehicles leave at random, the tracked one last, or join in the widest gap, until the road has its density. */
function withDensity(traffic, road) {
  if (traffic.x.length === 0) return evenStart(road);
  const x = [...traffic.x];
  const v = [...traffic.v];

  while (x.length > vehiclesOn(road)) {
    const leaver = x.length - 1 - Math.floor(Math.random() * (x.length - 1));
    x.splice(leaver, 1);
    v.splice(leaver, 1);
  }

  while (x.length < vehiclesOn(road)) {
    const gap = gaps(x, road);
    const follower = gap.indexOf(Math.max(...gap));
    const middleOfGap = around(x[follower] + Math.ceil(gap[follower] / 2), road);
    x.splice(follower + 1, 0, middleOfGap);
    v.splice(follower + 1, 0, v[follower]);
  }
  return { x, v };
}

// ---- The exact results for v_max = 1, in the forms of ns_lib/exact.py, which hold at the edges of c and p too ----

/** The probabilities that the site in front of a vehicle is empty, and that it is not. For a hole, exchange c and d. */
function neighbour(c, d, p) {
  const excess = d - c;
  const root = Math.sqrt(excess ** 2 + 4 * p * c * d);

  // This is root - excess, written so that no two nearly equal numbers are subtracted.
  const difference = excess > 0 ? (4 * p * c * d) / (root + excess) : root - excess;
  return [(2 * d) / (1 + root), difference / (1 + root)];
}

/** Eqs. 8-9: the probability of n empty sites in front of a vehicle. */
export function distanceHeadway(n, c, p) {
  const [free, blocked] = neighbour(c, 1 - c, p);
  const [ends, goesOn] = neighbour(1 - c, c, p);
  return n === 0 ? blocked : free * ends * goesOn ** (n - 1);
}

/** Eq. 17: the probability of t steps between two departures from a site. */
export function timeHeadway(t, c, p) {
  if (t < 2) return 0;
  const q = 1 - p;
  const k = t - 2;
  const g = q * neighbour(c, 1 - c, p)[0]; // the probability that a vehicle moves
  const h = q * neighbour(1 - c, c, p)[0]; // and that a hole does
  const series = (move) => sum(range(k).map((j) => (j + 1) * (1 - move) ** j));
  return q * g * h * ((k + 1) * p ** k + (1 - g) ** k * series(h) + (1 - h) ** k * series(g));
}

const range = (count) => Array.from({ length: count }, (_, i) => i);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

// ---- A run: the traffic, its recent past, and what has been counted since the road last changed ----

const DIAGRAM = { sites: 200, steps: 100 };
const LAST_BAR = 20;

/** The number of times that each headway has been seen. */
class Histogram {
  counts = range(LAST_BAR + 1).fill(0);
  total = 0; // with the headways that lie beyond the last bar

  add(headway) {
    if (headway <= LAST_BAR) this.counts[headway] += 1;
    this.total += 1;
  }
}

/** One simulation on a `road`, from an even start. */
export class Run {
  constructor(road) {
    this.steps = 0;
    this.traffic = evenStart(road);
    this.past = [{ road, ...this.traffic }];
    this.changeRoad(road);
  }

  /** Keep the traffic, as far as the new density allows, and start counting again. */
  changeRoad(road) {
    this.road = road;
    this.traffic = withDensity(this.traffic, road);
    this.distanceHeadways = new Histogram();
    this.timeHeadways = new Histogram();
    this.stepsCounted = 0;
    this.sitesDriven = 0;
    this.lastPassage = null;
  }

  /** Make one time step, and count its headways. A test may supply the random numbers. */
  advance(draws = this.traffic.x.map(() => Math.random())) {
    const road = this.road;
    const sitesBefore = this.traffic.x;
    this.traffic = step(this.traffic, draws, road);
    this.steps += 1;

    const { x, v } = this.traffic;
    this.past.push({ road, x, v });
    if (this.past.length > DIAGRAM.steps) this.past.shift();

    this.stepsCounted += 1;
    this.sitesDriven += sum(v);
    for (const gap of gaps(x, road)) this.distanceHeadways.add(gap);

    const passedDetector = sitesBefore.some((site, i) => around(DETECTOR - site, road) < v[i]);
    if (passedDetector) {
      if (this.lastPassage !== null) this.timeHeadways.add(this.steps - this.lastPassage);
      this.lastPassage = this.steps;
    }
  }

  /** The mean flow since the road last changed, in vehicles a step. */
  get flow() {
    return this.sitesDriven / this.road.length / (this.stepsCounted || 1);
  }
}

// ---- The pictures. Their words and lines are in the page's own text colour, and so follow its theme ----

// Vermilion and blue stay distinct with colour blindness, and stand out from both white and black.
const COLOURS = { stopped: "#d55e00", moving: "#2385c7", hindered: "#e6b80066" };
const RADIUS = 176; // of the ring, in a picture 400 wide
const CLOSE_UP = { sites: 22, siteWidth: 13 };
const POINTER = "M0 0l-6 -11h12z";

// The element of the class `ns-name`, and SVG markup for a path and a text of such a class
const part = (parent, name) => parent.querySelector(`.ns-${name}`);
const path = (name, pieces) => `<path class="ns-${name}" d="${[pieces].flat().join("")}"/>`;
const text = (name, x, y, words) => `<text class="ns-${name}" x="${x}" y="${y}">${words}</text>`;

/** The class, and the colour, of a vehicle. */
const stateOf = (speed) => (speed === 0 ? "stopped" : "moving");

/** Site 0 is at the bottom and the traffic goes clockwise, so that it passes the hindrance from left to right. */
function onRing(site, radius, road) {
  const angle = (2 * Math.PI * site) / road.length;
  return `${(-radius * Math.sin(angle)).toFixed(2)} ${(radius * Math.cos(angle)).toFixed(2)}`;
}

/** SVG for the ring and its vehicles. `lag` is the share of the last move that has still to be shown. */
function ringPicture({ road, traffic, steps, flow }, lag) {
  const places = traffic.x.map((site, i) => site - lag * traffic.v[i]);
  const stopped = places.filter((_, i) => traffic.v[i] === 0);
  const moving = places.filter((_, i) => traffic.v[i] > 0);

  // A vehicle is a stroke across the road.
  const thickness = Math.max((0.85 * 2 * Math.PI * RADIUS) / road.length, 2.4); // most of a site, if that can be seen
  const across = (site, reach) => `M${onRing(site, RADIUS - reach, road)}L${onRing(site, RADIUS + reach, road)}`;

  // The ends of the hindrance's arc
  const from = onRing(hindranceStart(road) - 0.5, RADIUS, road);
  const to = onRing(hindranceStart(road) + road.l_hind - 0.5, RADIUS, road);

  const pointer = (site) => `
    <g transform="rotate(${(360 * site) / road.length}) translate(0 ${RADIUS - 18})">${path("tracked", POINTER)}</g>`;

  return `
    <circle class="ns-asphalt" r="${RADIUS}"/>
    <path class="ns-hindered-arc" d="M${from}A${RADIUS} ${RADIUS} 0 0 1 ${to}"/>
    ${path("detector", across(DETECTOR + 0.5, 22))}
    ${text("faint", 0, RADIUS - 34, "detector")}
    <g class="ns-vehicles" stroke-width="${thickness}">
      ${path("moving", moving.map((site) => across(site, 5)))}
      ${path("stopped", stopped.map((site) => across(site, 12)))}
    </g>
    ${places.length ? pointer(places[0]) : ""}
    ${text("faint", 0, -98, `step ${steps.toLocaleString("en")}`)}
    ${text("headline", 0, -70, `${stopped.length} of ${places.length} at rest`)}
    ${text("faint", 0, -46, `mean flow ${flow.toFixed(3)} vehicles a step`)}
    ${closeUp(places, traffic.v, road)}`;
}

/** A straight stretch with each vehicle drawn as its speed: at the hindrance, or else round the tracked vehicle. */
function closeUp(places, speeds, road) {
  const { sites, siteWidth } = CLOSE_UP;
  const width = sites * siteWidth;

  const endingAfterHindrance = hindranceStart(road) + road.l_hind + 1.5 - sites;
  const behindTrackedVehicle = (places[0] ?? 0) - sites / 3;
  const firstSite = road.l_hind ? endingAfterHindrance : behindTrackedVehicle;

  const offset = (site) => (around(site - firstSite + 1, road) - 1) * siteWidth;
  const marks = range(sites + 1).map((k) => `M${offset(Math.floor(firstSite) + k + 0.5)} 14v30`);
  const vehicle = (place, i) => `
    <g transform="translate(${offset(place)} 29)">
      <rect class="ns-${stateOf(speeds[i])}" x="-6" y="-10" width="12" height="20" rx="3"/>
      ${text("digit", 0, 4.5, speeds[i])}
      ${i === 0 ? `<g transform="translate(0 -17)">${path("tracked", POINTER)}</g>` : ""}
    </g>`;

  return `
    <svg x="${-width / 2}" y="-22" width="${width}" height="44">
      <rect class="ns-lane" y="14" width="${width}" height="30"/>
      <rect class="ns-hindered" x="${offset(hindranceStart(road) - 0.5)}" width="${road.l_hind * siteWidth}"
        y="14" height="30"/>
      ${path("marks", marks)}
      ${places.map((place, i) => (offset(place) < width + siteWidth ? vehicle(place, i) : "")).join("")}
    </svg>
    ${text("faint", 0, 42, road.l_hind ? "close-up of the hindrance" : "close-up of the tracked vehicle")}
    ${text("faint", 0, 60, "digits are speeds; traffic moves &rarr;")}`;
}

/** Fill a chart. `x` and `y` are axes, { from, to, ticks }; y runs downwards, and is drawn `stretch` times as large. */
function plot(chart, x, y, content, stretch = 1) {
  const labels = ({ from, to, ticks }, side) =>
    ticks.map((tick) => `<span style="${side}: ${(100 * (tick - from)) / (to - from)}%">${Math.abs(tick)}</span>`);

  const svg = chart.querySelector("svg");
  svg.setAttribute("viewBox", `${x.from} ${stretch * y.from} ${x.to - x.from} ${stretch * (y.to - y.from)}`);
  svg.innerHTML = content;
  part(chart, "x-ticks").innerHTML = labels(x, "left").join("");
  part(chart, "y-ticks").innerHTML = labels(y, "top").join("");
}

/** The newest step is the lowest row. Of a long ring it shows the stretch round the hindrance. */
function drawDiagram(chart, { road, past, steps }) {
  const first = hindranceStart(road) - DIAGRAM.sites / 2;
  const last = first + DIAGRAM.sites;
  const canvas = chart.querySelector("canvas").getContext("2d"); // a pixel for each site and step
  canvas.clearRect(0, 0, DIAGRAM.sites, DIAGRAM.steps);

  past.forEach(({ x, v, road: roadThen }, row) => {
    canvas.fillStyle = COLOURS.hindered;
    canvas.fillRect(hindranceStart(road) - first, row, roadThen.l_hind, 1);
    for (const kind of ["moving", "stopped"]) {
      canvas.fillStyle = COLOURS[kind];
      x.forEach((site, i) => {
        if (site >= first && site < last && stateOf(v[i]) === kind) canvas.fillRect(site - first, row, 1, 1);
      });
    }
  });

  const across = { from: first, to: last, ticks: range(5).map((k) => first + (k * DIAGRAM.sites) / 4) };
  const down = { from: 0, to: DIAGRAM.steps, ticks: range(3).map((k) => (k * DIAGRAM.steps) / 2) };
  plot(chart, across, down, path("trail", trackedTrajectory(past)));
  part(chart, "aside").textContent = `from step ${(steps + 1 - past.length).toLocaleString("en")}`;
}

/** The pieces of an SVG path that follows the tracked vehicle. It is broken where that passes the end of the ring. */
function trackedTrajectory(past) {
  const pieces = [];
  past.forEach(({ x }, row) => {
    if (x.length === 0) return;
    const continues = past[row - 1]?.x[0] <= x[0];
    pieces.push(`${continues ? "L" : "M"}${x[0] + 0.5} ${row + 0.5}`);
  });
  return pieces;
}

/** The top of a probability axis moves only when the bars no longer fit, or have shrunk a good deal. */
function axisTop(tallest, present) {
  const fits = tallest <= present && tallest > 0.4 * present;
  if (fits) return present;

  const roundTops = [0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6];
  return roundTops.find((top) => top > 1.1 * tallest) ?? 1;
}

/** Bars for a Histogram, and dots for the `exact` probabilities, of which there may be none. */
function drawHistogram(chart, { counts, total }, exact) {
  const shares = counts.map((count) => count / (total || 1));
  const top = axisTop(Math.max(...shares, ...exact), Number(chart.dataset.top));
  chart.dataset.top = top;

  const stretch = LAST_BAR / top; // a browser may blur a picture whose two scales are far apart
  const bars = shares.map((share, value) => `M${value - 0.4} 0v${-stretch * share}h0.8V0z`);
  const points = exact.map((probability, value) => `M${value} ${-stretch * probability}h0`);
  const across = { from: -0.7, to: LAST_BAR + 0.7, ticks: range(5).map((k) => (k * LAST_BAR) / 4) };
  const down = { from: -top, to: 0, ticks: [-top, -top / 2, 0] };
  plot(chart, across, down, path("bars", bars) + path("exact", points), stretch);

  const percentBeyond = Math.round((100 * (total - sum(counts))) / (total || 1));
  part(chart, "aside").textContent = percentBeyond ? `${percentBeyond}% over ${LAST_BAR}` : "";
}

function drawCounts(panel, run) {
  const { c, p, v_max } = run.road;
  const exact = (formula) => (v_max === 1 ? range(LAST_BAR + 1).map((value) => formula(value, c, p)) : []);
  drawHistogram(part(panel, "distance"), run.distanceHeadways, exact(distanceHeadway));
  drawHistogram(part(panel, "time"), run.timeHeadways, exact(timeHeadway));
}

const caveat = (road) =>
  `The histograms and flow are one short run on a small ring of ${road.length} sites, with no warm-up. ` +
  "They start again when the road changes.";

/** What a reader should know about this road, before trusting the pictures. */
function remarks({ p, c, l_hind, v_max }) {
  const solved = v_max === 1;
  return [
    c === 0 && "The road is empty, so there are no headways.",
    c === 1 && "The road is full, so nothing passes the detector.",
    solved && "Eqs. 8-9 and 17 are for an infinite ring.",
    solved && l_hind > 0 && "They still hold: the hindrance halves 1 to 0, and accelerating makes it 1 again.",
    solved && p === 0 && "Here they are the limit of small p. With no random slowdowns, the ring remembers its start.",
    solved && p === 1 && "Here they are the limit of rare moves. This ring does not move at all.",
  ].filter(Boolean);
}

// ---- The page ----

const SLIDERS = [
  { name: "p", label: "slowdown probability p", min: 0, max: 1, step: 0.01 },
  { name: "c", label: "density c", min: 0, max: 1, step: 0.01 },
  { name: "l_hind", label: "hindrance L_hind", min: 0, max: 10, step: 1 },
  { name: "v_max", label: "speed limit v_max", min: 1, max: 8, step: 1 },
];
const PACE_SLIDER = { name: "pace", label: "steps a second", min: 0, max: PACES.length - 1, step: 1 };

// With autocomplete, Back would restore a slider's last value beside a road that has started afresh.
const sliderMarkup = ({ name, label, min, max, step }) => `
  <label class="ns-slider">
    <span>${label}</span> <b aria-hidden="true"></b>
    <input type="range" name="${name}" min="${min}" max="${max}" step="${step}" autocomplete="off">
  </label>`;

const chartMarkup = (name, title, across, up) => `
  <div class="ns-chart ns-${name}">
    <b class="ns-title">${title}</b>
    <div class="ns-aside"></div>
    <div class="ns-y-label">${up}</div>
    <div class="ns-y-ticks" aria-hidden="true"></div>
    ${name === "diagram" ? `<canvas width="${DIAGRAM.sites}" height="${DIAGRAM.steps}"></canvas>` : ""}
    <svg preserveAspectRatio="none" role="img" aria-label="${title}: ${up} against ${across}"></svg>
    <div class="ns-x-ticks" aria-hidden="true"></div>
    <div class="ns-x-label">${across}</div>
  </div>`;

const keyMarkup = (name, words, shape) => `
  <span><svg viewBox="-7 -7 14 14" aria-hidden="true">${path(name, shape)}</svg>${words}</span>`;

const sceneMarkup = (name) => `<button type="button" name="scene" value="${name}">${name}</button>`;

const panelMarkup = () => `
  <style>${STYLE}</style>
  <div class="ns-buttons">
    <div role="group" aria-label="Scenes">${Object.keys(SCENES).map(sceneMarkup).join("")}</div>
    <div role="group" aria-label="Playback">
      <button type="button" name="restart" title="Start again from even spacing, with the sliders as they are">Restart</button>
      <button type="button" name="pause"></button>
      <button type="button" name="step">Step</button>
      ${sliderMarkup(PACE_SLIDER)}
    </div>
  </div>
  <div class="ns-sliders">${SLIDERS.map(sliderMarkup).join("")}</div>
  <div class="ns-pictures">
    <svg class="ns-ring" viewBox="-200 -200 400 400" role="img" aria-label="Vehicles driving clockwise on a ring"></svg>
    <div class="ns-charts">
      ${chartMarkup("diagram", "Space-time diagram", "position (sites); traffic moves right", "time (steps)")}
      ${chartMarkup("distance", "Distance headways", "n (empty sites)", "probability")}
      ${chartMarkup("time", "Time headways", "t (steps)", "probability")}
    </div>
  </div>
  <div class="ns-key">
    ${keyMarkup("stopped", "at rest", "M-2.5 -7h5v14h-5z")}
    ${keyMarkup("moving", "moving", "M-2.5 -4h5v8h-5z")}
    ${keyMarkup("tracked", "tracked vehicle", "M0 6l-6 -11h12z")}
    ${keyMarkup("hindered", "hindrance", "M-7 -7h14v14h-14z")}
    ${keyMarkup("exact", "Eqs. 8-9 and 17, if v_max = 1", "M0 0h0")}
  </div>
  <div>
    <div class="ns-note" aria-live="polite"></div>
    <div class="ns-caveat"></div>
  </div>`;

/** Build the live road in `element`. Returns a function that stops and removes it. */
export function mount(element, { scene = "A jam from nothing" } = {}) {
  if (!Object.hasOwn(SCENES, scene)) {
    throw new RangeError(`scene must be one of "${Object.keys(SCENES).join('", "')}", not "${scene}"`);
  }

  const panel = document.createElement("div");
  panel.className = "ns-live-road";
  panel.innerHTML = panelMarkup();
  for (const each of panel.querySelectorAll("button, input")) {
    each.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the arrow keys and Enter for itself
  }

  const control = (name) => panel.querySelector(`[name=${name}]`);
  const sceneButtons = panel.querySelectorAll("[name=scene]");
  const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

  let run;
  let paused = reducedMotion.matches;
  let onScreen = false;
  let lag = 0; // the share of the last move that has still to be shown
  let frame = null; // the animation frame that has been asked for
  const pace = () => PACES[control("pace").value];

  function drawRing() {
    part(panel, "ring").innerHTML = ringPicture(run, reducedMotion.matches ? 0 : lag);
  }

  function drawAll() {
    drawRing();
    drawDiagram(part(panel, "diagram"), run);
    drawCounts(panel, run);
    Object.assign(panel.dataset, { step: run.steps, flow: run.flow, vehicles: run.traffic.x.length });
  }

  function showControls() {
    const values = { ...run.road, pace: pace() };
    for (const slider of panel.querySelectorAll("input")) {
      slider.previousElementSibling.textContent = values[slider.name];
      slider.setAttribute("aria-valuetext", values[slider.name]);
    }

    const unchanged = SLIDERS.every(({ name }) => run.road[name] === SCENES[scene].road[name]);
    for (const button of sceneButtons) button.setAttribute("aria-current", unchanged && button.value === scene);
    control("pause").textContent = paused ? "Play" : "Pause";

    const note = [unchanged ? SCENES[scene].note : "", ...remarks(run.road)].join(" ");
    if (part(panel, "note").textContent !== note) part(panel, "note").textContent = note; // or it is read out again
  }

  /** Ask for a frame if there is motion that somebody can see, and otherwise rest. */
  function animate(since = null) {
    cancelAnimationFrame(frame);
    if (!onScreen || document.hidden || (paused && lag === 0)) return;
    frame = requestAnimationFrame((now) => {
      const seconds = (now - (since ?? now)) / 1000;
      letTimePass(Math.min(seconds, 0.1)); // a slow machine falls behind, and does not catch up
      animate(now);
    });
  }

  /** Make the time steps that fall due in so many seconds, and draw the result. */
  function letTimePass(seconds) {
    lag -= seconds * pace();
    if (paused) lag = Math.max(lag, 0);

    const stepsDue = Math.max(Math.ceil(-lag), 0);
    const stepsAffordable = UPDATES_IN_A_FRAME / run.traffic.x.length;
    for (let made = 0; made < Math.min(stepsDue, stepsAffordable); made++) run.advance();
    lag += stepsDue;

    if (stepsDue) drawAll();
    else drawRing();
  }

  function setPaused(value) {
    paused = value;
    showControls();
    animate();
  }

  function startScene(name) {
    scene = name;
    control("pace").value = PACES.indexOf(SCENES[name].pace);
    start(SCENES[name].road);
  }

  /** Begin a new run on this road, from an even start. */
  function start(road) {
    run = new Run(road);
    panel.run = run; // for a look from the console or a test
    lag = 0;

    for (const slider of SLIDERS) control(slider.name).value = road[slider.name];
    part(panel, "caveat").textContent = caveat(run.road);
    showControls();
    drawAll();
  }

  function changeRoad({ target: slider }) {
    run.changeRoad({ ...run.road, [slider.name]: slider.valueAsNumber });
    showControls();
    drawAll();
  }

  function singleStep() {
    run.advance();
    lag = onScreen ? 1 : 0;
    setPaused(true);
    drawAll();
  }

  for (const button of sceneButtons) button.addEventListener("click", () => startScene(button.value));
  for (const { name } of SLIDERS) control(name).addEventListener("input", changeRoad);
  control("pace").addEventListener("input", showControls);
  control("restart").addEventListener("click", () => start(run.road));
  control("pause").addEventListener("click", () => setPaused(!paused));
  control("step").addEventListener("click", singleStep);

  const mounted = new AbortController();
  document.addEventListener("visibilitychange", () => animate(), { signal: mounted.signal });
  reducedMotion.addEventListener("change", ({ matches }) => setPaused(paused || matches), { signal: mounted.signal });
  const watcher = new IntersectionObserver((changes) => {
    onScreen = changes.at(-1).isIntersecting;
    animate();
  });

  startScene(scene);
  element.append(panel);
  watcher.observe(part(panel, "pictures"));
  return () => {
    mounted.abort();
    watcher.disconnect();
    cancelAnimationFrame(frame);
    panel.remove();
  };
}

/** What anywidget calls. */
export default { render: ({ model, el }) => mount(el, { scene: model.get("scene") }) };

const STYLE = `
.ns-live-road {
  --stopped: ${COLOURS.stopped};
  --moving: ${COLOURS.moving};
  --hindered: ${COLOURS.hindered};
  --wash: color-mix(in srgb, currentColor 8%, transparent);
  --line: color-mix(in srgb, currentColor 45%, transparent);
  container-type: inline-size;
  display: grid;
  gap: 8px;
  width: 100%;
  max-width: 980px;
  color: var(--jp-content-font-color1, inherit);
  font: 13px/1.35 system-ui, sans-serif;
  font-variant-numeric: tabular-nums;
  text-align: left;

  & * { box-sizing: border-box; min-width: 0; }
  & b { font-weight: 600; }
  & :focus-visible { outline: 2px solid var(--moving); outline-offset: 2px; }

  .ns-buttons { display: flex; flex-wrap: wrap; gap: 6px 16px; justify-content: space-between; }
  .ns-buttons > div { display: flex; flex-wrap: wrap; gap: 6px; align-items: center; }
  .ns-buttons .ns-slider { width: 150px; margin-left: 4px; }
  & button {
    min-height: 30px;
    margin: 0;
    padding: 0 10px;
    border: 1px solid var(--line);
    border-radius: 6px;
    background: none;
    color: inherit;
    font: inherit;
    cursor: pointer;
  }
  & button:hover { background: var(--wash); }
  & button[aria-current=true] { border-color: var(--moving); background: ${COLOURS.moving}30; }
  & button[name=pause], & button[name=step] { width: 60px; }

  .ns-sliders { display: grid; grid-template-columns: 1fr 1fr; gap: 2px 16px; }
  .ns-slider { display: grid; grid-template-columns: 1fr auto; align-items: end; margin: 0; }
  & input { grid-column: 1 / -1; width: 100%; height: 24px; margin: 0; accent-color: var(--moving); cursor: pointer; }

  .ns-pictures { display: grid; gap: 8px 16px; align-items: center; }
  .ns-ring { width: 100%; max-width: 400px; aspect-ratio: 1; margin: auto; }
  .ns-charts { display: grid; grid-template: 235px 155px / 1fr 1fr; gap: 6px 4px; font-size: 12px; }
  .ns-diagram { grid-column: 1 / -1; }
  @container (max-width: 400px) {
    & button { padding: 0 4px; font-size: 12px; }
  }
  @container (min-width: 660px) {
    .ns-sliders { grid-template-columns: repeat(4, 1fr); }
    .ns-pictures { grid-template-columns: 45fr 55fr; }
  }

  .ns-chart { display: grid; grid-template: auto minmax(0, 1fr) 17px auto / 16px 30px 1fr; padding-right: 10px; }
  .ns-chart svg, .ns-chart canvas { grid-area: 2 / 3; width: 100%; height: 100%; }
  .ns-chart svg { border: solid var(--line); border-width: 0 0 1px 1px; }
  .ns-chart canvas { padding: 0 0 1px 1px; image-rendering: pixelated; }
  .ns-distance svg, .ns-time svg { overflow: visible; }
  .ns-title { grid-area: 1 / 1 / 2 / 4; padding-bottom: 8px; }
  .ns-aside { grid-area: 2 / 3; justify-self: end; font-size: 11px; }
  .ns-diagram .ns-aside { grid-row: 1; }
  .ns-y-label { grid-area: 2 / 1; writing-mode: vertical-rl; rotate: 180deg; text-align: center; }
  .ns-x-label { grid-area: 4 / 3; text-align: center; }
  .ns-y-ticks { grid-area: 2 / 2; position: relative; }
  .ns-x-ticks { grid-area: 3 / 3; position: relative; }
  .ns-y-ticks span { position: absolute; right: 4px; translate: 0 -50%; font-size: 11px; }
  .ns-x-ticks span { position: absolute; top: 2px; translate: -50%; font-size: 11px; }
  .ns-aside, .ns-caveat, .ns-faint { opacity: 0.85; }

  .ns-key { display: flex; flex-wrap: wrap; gap: 2px 16px; }
  .ns-key span { display: flex; align-items: center; gap: 5px; }
  .ns-key svg { width: 14px; height: 14px; }
  .ns-caveat { font-size: 12px; }

  & text { fill: currentColor; font-size: 14px; text-anchor: middle; }
  .ns-headline { font-size: 22px; font-weight: 600; }
  .ns-digit { fill: white; font-size: 13px; font-weight: 700; }
  .ns-asphalt { fill: none; stroke: var(--wash); stroke-width: 32; }
  .ns-lane { fill: var(--wash); }
  .ns-marks { stroke: var(--wash); }
  .ns-hindered { fill: var(--hindered); }
  .ns-hindered-arc { fill: none; stroke: var(--hindered); stroke-width: 46; }
  .ns-detector { stroke: currentColor; stroke-width: 1.5; stroke-dasharray: 4 2.7; }
  .ns-stopped { fill: var(--stopped); }
  .ns-moving, .ns-bars { fill: var(--moving); }
  .ns-vehicles { stroke-linecap: round; }
  .ns-vehicles .ns-stopped { stroke: var(--stopped); }
  .ns-vehicles .ns-moving { stroke: var(--moving); }
  .ns-tracked { fill: currentColor; }
  .ns-trail, .ns-exact { fill: none; stroke: currentColor; stroke-linecap: round; vector-effect: non-scaling-stroke; }
  .ns-trail { stroke-width: 1.2; }
  .ns-exact { stroke-width: 5; }
}`;
