"""The version of the package. It has a module of its own, so that any other may import it."""

__version__ = "0.5.0"
