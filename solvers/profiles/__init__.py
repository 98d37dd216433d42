"""Profile intervals of a fit's parameters, as Bates and Watts define them.

One parameter is held, and the others are fitted again. The statistic tau = √(rise of the value / s²) grows
with the distance from the minimum, and the interval ends where it reaches Student's quantile. The square of
that is the quantile of F with one degree of freedom above.

The work is written as generators. They yield points, and are sent the evaluations of those.
"""
