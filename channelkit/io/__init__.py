"""Reading channels and samples from files. A file is data: nothing in it is run or unpickled.

- Start at ``reader``, which has ``read_channel``. ``samples`` reads a log for an estimate,
  ``constellations`` a table of points, and ``parameters`` a table for ``--model``.
- ``tables`` turns a file of any format into a table, by ``formats/`` and ``parsing/``.
- ``matrices/`` reads that table as probabilities or counts, and ``logs/`` reads it as samples.
- ``options`` holds the user's options and the report of how the file was understood, and
  ``left_out`` accounts for the samples that were dropped.
"""
