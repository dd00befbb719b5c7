// An explorer with no kernel: its controls choose among the slides that website/slides.py drew.
// A classic script, since a browser refuses modules and fetch() at a file:// address.

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// ---- The controls. Each has its input, anything that goes beside it, and a way to set its value and its stops ----

function sliderField(onChoice) {
  const input = element("input", { type: "range", min: 0 });
  const readout = element("span", { ariaHidden: "true" });

  function set(value, stops) {
    input.max = stops.length - 1;
    input.value = stops.indexOf(value);
    input.ariaValueText = readout.textContent = value;
    input.oninput = () => onChoice(stops[input.value]);
  }
  return { input, beside: [readout], set };
}

function listField(onChoice, allStops) {
  const input = element("select", {}, ...allStops.map((stop) => new Option(stop, stop)));
  input.oninput = () => onChoice(input.value);

  function set(value, stops) {
    for (const option of input.options) option.disabled = !stops.includes(option.value);
    input.value = value;
  }
  return { input, beside: [], set };
}

function checkboxField(onChoice) {
  const input = element("input", { type: "checkbox" });
  input.oninput = () => onChoice(input.checked);
  return { input, beside: [], set: (value) => (input.checked = value) };
}

const FIELDS = { number: sliderField, string: listField, boolean: checkboxField };

// ---- The map of chapters 3 and 8: a dot for each road that the reader has tried, laid over its picture ----

class DotMap {
  dots = new Map(); // from "v_max p c" to { v_max, p, c, hasDip }

  constructor({ rows, box, densest }) {
    Object.assign(this, { rows, box, densest });
  }

  add({ v_max, p, c }, hasDip) {
    this.dots.set(`${v_max} ${p} ${c}`, { v_max, p, c, hasDip });
  }

  scan({ v_max, p }) {
    const row = this.rows.find((row) => row.v_max === v_max && row.p === p);
    for (const [c, hasDip] of row.dots) this.add({ v_max, p, c }, hasDip);
  }

  /** The picture of the map, under the dots of one speed limit. */
  over(image, v_max) {
    const [left, bottom, width, height] = this.box; // of the axes, as shares of the picture
    const map = element("div", { className: "map" }, image);
    map.style.cssText = image.style.cssText;

    for (const dot of this.dots.values()) {
      if (dot.v_max !== v_max) continue;
      const title = `c = ${dot.c}, p = ${dot.p}: ${dot.hasDip ? "two peaks" : "no dip seen"}`;
      const mark = element("span", { className: dot.hasDip ? "dot two-peaks" : "dot", title, role: "img" });
      mark.style.left = `${100 * (left + (width * dot.c) / this.densest)}%`;
      mark.style.bottom = `${100 * (bottom + height * (1 - dot.p))}%`;
      map.append(mark);
    }
    return map;
  }
}

// ---- The reader's slide and dots, for when they come Back and the browser loads the page afresh ----

function remember(name, state) {
  try {
    sessionStorage.setItem(`explorer ${name}`, JSON.stringify(state));
  } catch {} // storage is forbidden, so the explorer will open as it does at first
}

function recall(name) {
  const [navigation] = performance.getEntriesByType("navigation");
  try {
    return navigation?.type === "back_forward" ? JSON.parse(sessionStorage.getItem(`explorer ${name}`)) : null;
  } catch {
    return null;
  }
}

// ---- The explorer ----

function mountExplorer({ name, controls, buttons, map, slides }) {
  const folder = document.currentScript.src;
  const loading = new Map();
  const opening = slides[0];
  const dotMap = map && new DotMap(map);
  let chosen;

  /** The slides, one for each seed, on which every control has the value that `setting` gives it. */
  const slidesAt = (setting) => slides.filter((slide) => controls.every(({ name }) => slide.setting[name] === setting[name]));

  /** The slide that differs from the chosen one only in these values, if it is drawn. */
  const slideWith = (values) => slidesAt({ ...chosen.setting, ...values })[0];

  /** A control changes only its own value, so it offers only what is drawn with the others as they are. */
  const stopsOf = ({ name, stops }) => stops.filter((stop) => slideWith({ [name]: stop }));

  /** A button keeps the controls that it does not set, if that is drawn. Otherwise they go back to how they opened. */
  const slideOfButton = (values) => slideWith(values) ?? slidesAt({ ...opening.setting, ...values })[0];

  function nextSeed() {
    const seeds = slidesAt(chosen.setting);
    return seeds[(seeds.indexOf(chosen) + 1) % seeds.length];
  }

  function scanRow() {
    dotMap.scan(chosen.setting);
    show(chosen);
  }

  function makeField(control) {
    const onChoice = (value) => show(slideWith({ [control.name]: value }));
    const field = FIELDS[typeof control.stops[0]](onChoice, control.stops);
    field.input.name = control.name;
    field.input.autocomplete = "off"; // or Back would restore its value, and not its picture

    for (const event of ["pointerenter", "focus", "input"]) {
      field.input.addEventListener(event, () => loadAhead(control));
    }
    const label = element("label", {}, element("span", {}, control.label), field.input, ...field.beside);
    return { control, label, ...field };
  }

  const fields = controls.filter((control) => control.offered).map(makeField);
  const button = (label, onclick) => element("button", { type: "button", onclick }, label);
  const scenes = Object.entries(buttons).map(([label, values]) => button(label, () => show(slideOfButton(values))));
  const scan = map ? [button(map.button, scanRow)] : [];
  const reseed = button("New seed", () => show(nextSeed()));
  reseed.hidden = slides.every(({ setting }) => setting.seed === 0);

  const notice = element("div", { className: "notice", role: "status" });
  const pictures = element("div", { className: "pictures" });
  const caption = element("div", { className: "caption" });

  /** A promise of the picture, or of null if it does not arrive. */
  function load({ file, width, height, alt }) {
    if (!loading.has(file)) {
      const image = element("img", { src: new URL(file, folder), width, height, alt });
      image.style.setProperty("--width", width);
      const arrival = new Promise((resolve) => {
        image.onload = () => resolve(image);
        image.onerror = () => {
          loading.delete(file); // so that the next move asks again
          resolve(null);
        };
      });
      loading.set(file, arrival);
    }
    return loading.get(file);
  }

  /** Fetch the stops on either side of the control that the reader has hold of. */
  function loadAhead(control) {
    const stops = stopsOf(control);
    const here = stops.indexOf(chosen.setting[control.name]);
    for (const value of stops.slice(Math.max(here - 1, 0), here + 2)) {
      slideWith({ [control.name]: value }).pictures.forEach(load);
    }
  }

  function showControls() {
    for (const { control, input, set } of fields) {
      const stops = stopsOf(control);
      set(chosen.setting[control.name], stops);
      input.disabled = stops.length === 1 || chosen.idle.includes(control.name);
    }
    reseed.disabled = nextSeed() === chosen;
  }

  /** The pictures and their caption change together, and only if the reader has not moved on meanwhile. */
  async function show(slide) {
    chosen = slide;
    dotMap?.add(slide.setting, slide.hasDip);
    remember(name, { index: slides.indexOf(slide), dots: [...(dotMap?.dots.values() ?? [])] });
    showControls();

    notice.textContent = "";
    pictures.ariaBusy = "true";
    const images = await Promise.all(slide.pictures.map(load));
    if (slide !== chosen) return;
    if (images.includes(null)) {
      notice.textContent = "The picture did not load, so the one below is not of this setting. Move a control to try again.";
      return;
    }

    if (dotMap) images.push(dotMap.over(images.pop(), slide.setting.v_max));
    pictures.replaceChildren(...images);
    caption.innerHTML = slide.caption;
    pictures.ariaBusy = "false";
  }

  document.querySelector(`.explorer[data-name=${name}]`).append(
    element("div", { className: "controls" }, ...fields.map((field) => field.label)),
    element("div", { className: "buttons" }, ...scenes, ...scan, reseed),
    notice,
    pictures,
    caption,
  );

  const left = recall(name);
  dotMap?.scan(opening.setting);
  for (const dot of left?.dots ?? []) dotMap.add(dot, dot.hasDip);
  show(slides[left?.index] ?? opening);
}
