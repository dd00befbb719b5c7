// An explorer with no kernel: its controls choose among the slides that website/slides.py drew.
// A classic script, since a browser refuses modules and fetch() at a file:// address.

function mountExplorer({ name, controls, buttons, scanned, slides }) {
  const folder = document.currentScript.src;
  const loading = new Map();
  let chosen = slides[0];
  let drag = {}; // the control that was moved last, and the setting before it first moved

  // ---- Choosing a slide ----

  // Moving one more control counts for more than any distance along one.
  function distance(one, other) {
    let total = one.seed === other.seed ? 0 : 0.5;
    for (const { name, stops } of controls) {
      const apart = Math.abs(stops.indexOf(one[name]) - stops.indexOf(other[name]));
      total += apart && 100 + apart;
    }
    return total;
  }

  // Of the slides that have the `asked` values, the one most like the setting `from`.
  function nearest(asked, from) {
    const fitting = slides.filter(({ setting }) => Object.keys(asked).every((key) => setting[key] === asked[key]));
    return fitting.reduce((best, slide) => (distance(slide.setting, from) < distance(best.setting, from) ? slide : best));
  }

  function nextSeed() {
    const same = slides.filter(({ setting }) => distance(setting, chosen.setting) < 1);
    return same[(same.indexOf(chosen) + 1) % same.length];
  }

  // A control that is dragged through a stop which needs other controls moved puts them back at the next stop.
  function move(control, value) {
    if (drag.control !== control) drag = { control, from: chosen.setting };
    const slide = nearest({ [control.name]: value }, drag.from);
    const displaced = controls.filter((other) => other !== control && slide.setting[other.name] !== drag.from[other.name]);
    show(slide, displaced);
  }

  function press(slide) {
    drag = {};
    show(slide, []);
  }

  // ---- The page ----

  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  const words = (value) => (typeof value === "boolean" ? (value ? "on" : "off") : String(value));

  // Each kind of control gives its input, anything that goes beside it, and a way to set it.
  function slider(control) {
    const input = element("input", { type: "range", min: 0, max: control.stops.length - 1 });
    const readout = element("span", { ariaHidden: "true" });
    input.oninput = () => move(control, control.stops[input.value]);
    const set = (value) => {
      input.value = control.stops.indexOf(value);
      input.ariaValueText = readout.textContent = value;
    };
    return { input, beside: [readout], set };
  }

  function list(control) {
    const input = element("select", {}, ...control.stops.map((stop) => new Option(stop)));
    input.oninput = () => move(control, control.stops[input.selectedIndex]);
    return { input, beside: [], set: (value) => (input.selectedIndex = control.stops.indexOf(value)) };
  }

  function checkbox(control) {
    const input = element("input", { type: "checkbox" });
    input.oninput = () => move(control, input.checked);
    return { input, beside: [], set: (value) => (input.checked = value) };
  }

  const offered = controls.filter((control) => control.offered);
  const fields = offered.map((control) => {
    const field = { number: slider, string: list, boolean: checkbox }[typeof control.stops[0]](control);
    field.input.name = control.name;
    return { control, ...field };
  });
  const button = (label, onclick) => element("button", { type: "button", onclick }, label);
  const scenes = Object.entries(buttons).map(([label, values]) =>
    button(label, () => press(nearest(values, slides[0].setting))),
  );
  const reseed = button("New seed", () => press(nextSeed()));
  reseed.hidden = slides.every(({ setting }) => setting.seed === 0);
  const pictures = element("div", { className: "pictures" });
  const caption = element("div", { className: "caption" });
  const notice = element("div", { className: "notice", role: "status" });

  // ---- Showing a slide ----

  function load({ file, width, height, alt }) {
    if (!loading.has(file)) {
      const image = element("img", { src: new URL(file, folder), width, height, alt });
      const arrival = new Promise((resolve, reject) => Object.assign(image, { onload: resolve, onerror: reject }));
      arrival.catch(() => loading.delete(file)); // so that the next move asks again
      loading.set(file, arrival.then(() => image, () => null));
    }
    return loading.get(file);
  }

  // The pictures and their caption change together, and only if the reader has not moved on meanwhile.
  async function show(slide, displaced) {
    chosen = slide;
    for (const { control, input, set } of fields) {
      set(slide.setting[control.name]);
      input.disabled = slide.idle.includes(control.name);
    }
    reseed.disabled = nextSeed() === slide;
    const moved = displaced.map(({ name, label }) => `${label} to ${words(slide.setting[name])}`);
    notice.textContent = moved.length ? `Not every combination is drawn here, so this also set ${moved.join(", ")}.` : "";

    pictures.ariaBusy = "true";
    const images = await Promise.all(slide.pictures.map(load));
    if (slide !== chosen) return;
    if (images.includes(null)) {
      notice.textContent = "The picture did not load, so the one above is not of this setting. Move a control to try again.";
      return;
    }
    pictures.replaceChildren(...images);
    caption.innerHTML = slide.caption;
    pictures.ariaBusy = "false";
  }

  // The stops on either side of the control that the reader has hold of.
  function loadAhead({ name, stops }) {
    const here = stops.indexOf(chosen.setting[name]);
    for (const value of stops.slice(Math.max(here - 1, 0), here + 2)) {
      nearest({ [name]: value }, chosen.setting).pictures.forEach(load);
    }
  }

  for (const { control, input } of fields) {
    for (const event of ["pointerenter", "focus", "input"]) input.addEventListener(event, () => loadAhead(control));
  }

  const labels = fields.map(({ control, input, beside }) =>
    element("label", {}, element("span", {}, control.label), input, ...beside),
  );
  const hint = scanned ? [element("p", {}, "Here every row that you can choose has been scanned already.")] : [];
  document.querySelector(`.explorer[data-name=${name}]`).append(
    ...hint,
    element("div", { className: "controls" }, ...labels),
    element("div", { className: "buttons" }, ...scenes, reseed),
    pictures,
    notice,
    caption,
  );
  show(chosen, []);
}
