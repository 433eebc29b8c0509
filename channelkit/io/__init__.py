"""Reading channels and samples from files. A file is data: nothing in it is run or unpickled.

- Start at ``reader``, which has ``read_channel``. ``samples`` reads a log for an estimate,
  ``parameters`` a table for ``--model``, and ``constellations`` a table of points, with
  ``constellation_columns`` and ``constellation_arrays`` to tell what is where.
- ``tables`` turns a file of any format into a table, by ``formats/`` and ``parsing/``.
- ``matrices/`` reads that table as probabilities or counts, and ``logs/`` reads it as samples.
- ``options`` holds the user's options and the report of how the file was understood, and
  ``left_out`` accounts for the samples that were dropped.
"""
