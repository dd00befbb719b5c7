"""A user's rule as a piece of Python. Nothing here compiles it or runs it.

labels          its form, its parameters, and the text that names it
bytecode        its compiled instructions, and the names that they load
references      the outside values that its code refers to
copying         a copy that later edits cannot reach
keys            a digest of its meaning, by which a store knows it
pickles         keeping its code in a pickle, without harm to another version of Python
late_binding    noticing rules that were defined in a loop and all see the loop's last value
"""
