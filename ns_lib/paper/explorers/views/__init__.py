"""The pictures of notebooks 01 to 05, 07 to 09 and 15, whose roads are rings with the paper's rule.

Each view is a plain function from the values of an explorer's controls to a `panel.View`: some figures, and a caption.

=================  ===========================================================
``_ring``          A ring by itself: its traffic, and its two headways.
``_two_peaks``     The map of the roads whose distance headways have two peaks.
``_hindrances``    A ring with hindrances, against one without.
``_incident``      A hindrance that appears and is cleared.
=================  ===========================================================
"""
