"""What an explorer needs of the browser: to dim pictures that are out of date, and to fit a narrow window."""

import anywidget
import ipywidgets as widgets
import traitlets

SCRIPT = """
async function render({ model, el }) {
  const controls = await Promise.all(model.get("controls").map((id) => model.widget_manager.get_model(id)));

  function compare() {
    const values = controls.map((control) => control.get("index") ?? control.get("value"));
    el.classList.toggle("ns-outdated", values.some((value, k) => value !== model.get("drawn")[k]));
  }

  model.on("change:drawn", compare);
  for (const control of controls) control.on("change", compare);
  compare();
  return () => controls.forEach((control) => control.off("change", compare));
}
export default { render };
"""

CSS = """
.ns-explorer:has(.ns-outdated) .ns-result {
  opacity: 0.3;
  transition: opacity 0s 0.25s; /* a picture that comes at once does not flicker */
}

.ns-explorer { container-type: inline-size; }
.ns-explorer img { width: calc(var(--width) * 1px); max-width: 100%; height: auto; vertical-align: top; }
.ns-explorer .widget-dropdown { flex-wrap: wrap; height: auto; }
.ns-explorer select { flex: 1 1 auto; width: auto; max-width: 100%; }

/* The pictures shrink to two rows and the controls scroll, so that both are on the screen. */
@media (max-height: 1000px) {
  @container (max-width: 530px) {
    .ns-explorer img { width: calc(var(--width) * 100% / 530); }
    .ns-explorer .ns-controls { max-height: 30vh; box-shadow: inset 0 -12px 8px -10px grey; }
  }
}

/* A label beside a slider would leave it no room. */
@container (max-width: 400px) {
  .ns-explorer .widget-inline-hbox { flex-wrap: wrap; height: auto; }
  .ns-explorer .widget-label { width: 100% !important; height: 1.3em; line-height: 1.3; text-align: left; }
}
"""


class Styling(anywidget.AnyWidget):
    """An invisible part of an explorer. It compares the `controls` with the values for which the pictures were drawn.

    The browser does that, since a kernel that is running another cell does not hear of a move at once.
    """

    _esm = SCRIPT
    _css = CSS
    controls = traitlets.List(traitlets.Unicode()).tag(sync=True)  # their ids
    drawn = traitlets.List(traitlets.Any()).tag(sync=True)  # empty while a button's work is done

    def __init__(self, controls: list[widgets.Widget]) -> None:
        self.parts = [part for control in controls for part in getattr(control, "children", [control])]
        super().__init__(controls=[part.model_id for part in self.parts])

    def mark_as_drawn(self) -> None:
        """The pictures are now those of the controls. Of a list, the browser knows only the index of the choice."""
        self.drawn = [getattr(part, "index", part.value) for part in self.parts]
