"""The machinery by which an `Estimate` carries its error.

_deviations        where an error came from, replica by replica
_slopes            the derivatives that carry it through a function
_numpy_functions   what each of NumPy's functions does with an Estimate,
_formulas          ... some of them written out in its own arithmetic
_formatting        how a value and its error are written
"""
