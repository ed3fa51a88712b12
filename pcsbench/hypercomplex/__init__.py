"""The commutative hypercomplex algebra of multidimensional NMR, on plain arrays with the components last.

An element of H_d has 2**d real components. Component c contains the unit i_j when bit j-1 of c is set, so
for d = 2 the order is 1, i1, i2, i1·i2, which spectroscopists call RR, IR, RI, II.
"""

from pcsbench.hypercomplex._algebra import conjugate, exp, hadamard, inverse, matrix, modulus, multiply
from pcsbench.hypercomplex._fourier import convolve, fft, ifft
from pcsbench.hypercomplex._operator import acquisition_operator

__all__ = [
    "acquisition_operator",
    "conjugate",
    "convolve",
    "exp",
    "fft",
    "hadamard",
    "ifft",
    "inverse",
    "matrix",
    "modulus",
    "multiply",
]
