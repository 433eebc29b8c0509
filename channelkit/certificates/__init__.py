"""Certificates: making one, verifying one, and a second opinion on any interval.

``certificate`` has the class that ``certify`` and ``verify`` return. ``supplied_channel`` compares
a channel that is passed to ``verify`` with the file's. ``validate`` recomputes an interval in
mpmath. The proofs themselves are in ``proof/``, and the file format in ``proof/file/``.
"""
