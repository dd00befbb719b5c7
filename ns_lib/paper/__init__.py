"""What a notebook calls. An argument or a derivation belongs in its notebook, not here.

A notebook makes one `notebook.Notebook`, usually called ``book``, and does its work through it. Start reading there.

=========================  ============================================================================
``notebook``               Shows equations, figures, tables and verdicts.
``sampling``               Runs a notebook's simulations, at its effort and from its seed.
``parameters``             Checks the values that a reader gives to a notebook's parameters.
``findings``               Statistical tests, and the verdict that they give on a claim.
``_claims``                The text in which a verdict and its evidence are shown.
``jams``                   Measures the jams in a trajectory.
``plots``                  The style of the figures, and the parts that they have in common.
``records``                What a notebook tells ``ns-paper rebuild``.
``explorers``              The interactive figure, with sliders, of each notebook.
``live``, live_road.js     The ring road that runs in the browser, and its widget.
=========================  ============================================================================

This package may import the library and `field_data`. Neither of them imports it.
"""
