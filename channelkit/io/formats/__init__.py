"""The file formats. Each reader gives a table of cells or an array, and knows no channel.

Text goes to ``notations``, which handles the special notations and passes CSV and the like on to
``delimited``. ``binary`` recognises the other formats by their first bytes. It reads NumPy's, and
passes the rest on to ``excel``, ``matlab`` and ``matrix_market``.
"""
