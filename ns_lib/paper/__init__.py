"""What a notebook calls. An argument or a derivation belongs in its notebook, not here.

notebook, sampling, findings, jams    showing, simulating, judging, measuring jams
plots                                 the style, and what figures have in common
records                               what a notebook and the rebuild tell each other
explorers/                            the sliders of each notebook
live, live_road.js                    the ring that runs in the browser, and its widget

It may import the library and `field_data`. Neither of them imports it.
"""
