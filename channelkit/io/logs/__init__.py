"""From a table of measured samples, called a log, to its inputs and outputs.

Start at ``pairs``, which picks the reader: ``header`` and ``streaming`` for text with one sample a
line, ``wide`` for one column for each input, and ``arrays`` for arrays. ``columns`` turns the cells
into numbers or labels, and ``shapes`` gives advice if the table seems to have another layout.
"""
