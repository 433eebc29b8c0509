"""The certificate file, as ``docs/reference/certificate-format.rst`` specifies it.

This package turns a statement and a witness into JSON and back. It proves nothing:
``verification.py``, one level up, proves what a file claims.

* ``document.py`` reads and writes a whole file. Start here.
* ``schema.py`` lists the keys, versions and limits, and ``fields.py`` handles single values.
* ``channels.py`` passes the channel's entry to the module for its kind: ``matrices.py``,
  ``families.py``, ``catalogue_laws.py`` or ``user_laws.py``.
* ``formulas.py`` handles formulas and costs.
"""
