"""LaTeX as manuscripts have it, turned into the plain formulas that the parser reads.

``source`` expands macros and finds the mathematics, ``nodes`` keeps what is printed and drops how it looks,
``statements`` splits a display into equations, ``symbols`` finds the declared name that a symbol spells,
``formula`` puts in the products, and ``system`` sorts the equations into the sections of a model.
"""
