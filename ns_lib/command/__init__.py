"""The `ns-paper` command.

cli, rebuild, lab    its arguments, and its two main tasks
execution, folder    running notebooks, and the folder that holds them
parameters           which notebook gets which parameter
report, tidy         figures/README.md, and clean saving

It may import every other part of the package. None of them imports it.
"""
