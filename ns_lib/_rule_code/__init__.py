"""A user's rule as a piece of Python. Nothing here compiles it or runs it.

labels          its form, its parameters, and the text that names it
references      the outside values that its code refers to
copying         a copy that later edits cannot reach
keys            a digest of its meaning, by which a store knows it
released_keys   the digest that version 0.3.0 used, to find the runs which that version stored
pickles         keeping its code in a pickle, without harm to another version of Python
late_binding    noticing rules that were defined in a loop and all see the loop's last value
"""
