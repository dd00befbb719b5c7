"""Real traffic: read a detector's record of passing vehicles, and compare its time headways with those of models.

`ns.read_headways` and notebook 06 use this package. The data go through its modules in this order:

===============  ==========================================================================================
``files``        `read_headways` and `read_passages`, the two ways to read a detector file.
``_reader``      The machinery behind them, with a map of its own.
``passages``     What comes back: when each vehicle passed, lane by lane.
``pauses``       Finds the silences in a record that are no headways.
``counts``       Counts the headways in whole seconds, by class of flow or of density.
``sample``       Takes samples, with error bars, from those counts.
``clock``        The whole-second clock on which samples and models are compared.
``comparison``   Models of the headways, and their distances from the samples.
===============  ==========================================================================================

The folder ``data`` holds the counts of two Finnish motorway stations. This package may import the library, but not
`paper`.
"""
