"""Formulas: a recorded law or cost, and the ways to evaluate one. The bounds rely on this code.

A formula is a graph of elementary operations on exact constants, the input ``x`` and the output
``y``. An *enclosure* of it is a set that is proved to contain all its values on a *cell*, which is
an interval of inputs. The parts are::

    graph/         what a formula is, and how one is written, rewritten and printed
    arithmetic/    its evaluation in floats, intervals, series and other number types
    analysis/      proved facts about it over all inputs: extremes, signs, smooth pieces, tails
    exact.py       exact rational numbers: reading, directed rounding, printing
    table.py       the formulas for all entries of a row, evaluated together
    function.py    a row or a cost as the proof sees it, whether or not it has a formula

The numbers that this code passes to ``spend`` and ``paced`` are rough running times in
microseconds. They count work against a deadline, and no bound relies on them.
"""
