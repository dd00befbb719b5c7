"""The ``ns-paper`` command. docs/command.md describes it for its users.

Start at `cli.main`, which reads the arguments and calls one of three tasks.

=======================  ==============================================================================
``cli``                  The arguments, and the task ``ns-paper tabulate``.
``lab``                  The task ``ns-paper lab``: open the notebooks in JupyterLab.
``rebuild``              The task ``ns-paper rebuild``, which takes the next five in turn.
``folder``               The notebooks of a folder, what they last recorded, and which files are ours.
``parameters``           Decides which notebook gets which parameter.
``execution``            Runs the notebooks, each in a kernel of its own.
``report``               Writes figures/README.md from what the notebooks recorded.
``_workspace``           The lock, the staging folder, and putting the new files in place, all or none.
``tidy``                 Cleans a notebook before it is saved.
jupyter_server.json      Makes Jupyter load ``_ns_lib_jupyter``, which lies beside the package.
=======================  ==============================================================================

This package may import every other part of `ns_lib`. None of them imports it.
"""
