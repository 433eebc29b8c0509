"""Tables in memory, as people keep them.

``inspection`` reads the labels of a table and leaves out its totals. ``mistakes`` has the tests for
that, which files get too. ``samples`` counts observed pairs of input and output.
"""
