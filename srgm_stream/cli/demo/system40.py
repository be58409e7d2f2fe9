"""Musa's System 40 (Software Reliability Data, DACS, 1979): 101 times between failures.

These are the logarithms printed in Table 1 of Chatterjee, Alam and Misra, "Sequential Bayesian
technique: an alternative approach for software reliability estimation". The table leaves out
the first gap, 320 s, and differs from other copies of the data in a few places.
"""

from math import exp

_LOG_GAPS = (
    9.574, 9.104, 7.965, 8.648, 9.989, 10.196, 11.639, 11.627, 6.492, 7.901, 10.267, 7.683,
    8.89, 11.59, 8.349, 9.043, 9.602, 9.379, 8.586, 8.787, 8.779, 8.046, 10.845, 9.741, 7.544,
    8.594, 11.039, 10.119, 10.178, 5.894, 9.546, 9.619, 10.385, 10.636, 8.333, 11.314, 9.487,
    8.139, 8.671, 6.461, 6.461, 7.965, 4.7, 10.002, 11.012, 10.862, 9.437, 6.664, 9.229, 8.967,
    10.353, 10.987, 12.607, 7.154, 10.003, 9.86, 7.86, 10.575, 10.929, 10.66, 12.497, 11.374,
    11.915, 9.574, 10.45, 10.586, 12.72, 12.598, 12.086, 12.276, 11.96, 12.024, 9.287, 12.495,
    14.556, 13.327, 8.946, 14.782, 14.896, 12.139, 9.798, 12.09, 11.382, 13.367, 12.72, 14.199,
    11.37, 12.202, 12.279, 11.366, 11.366, 14.411, 8.333, 8.07, 12.202, 12.783, 13.258, 12.753,
    10.353, 12.489,
)  # fmt: skip

GAPS_SECONDS: tuple[float, ...] = (320.0, *map(exp, _LOG_GAPS))
