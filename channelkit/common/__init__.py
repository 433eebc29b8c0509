"""Services that know nothing of channels.

* Numbers: ``arrays`` (type aliases), ``options`` (checks and limits), ``label_numbers``.
* Running: ``deadline``, ``progress``, ``numpy_settings``, ``caching``, ``extras``.
* Output: ``display`` (JSON values, HTML tables, tick labels), ``writing`` (files).
"""
