"""The search for a good witness. Nothing here is trusted: it proposes, and ``proof`` decides.

Start at ``loop.py``, which runs one search. ``task.py`` is the interface that each kind of channel
implements in ``kinds/``. ``run.py`` keeps the best bounds so far, and ``outcome.py`` has what is
reported. ``finite_search.py`` runs an optimizer from ``strategies`` on a finite problem,
``newton/`` moves mass points by Newton's method, and ``window.py`` chooses a bounded part of an
unbounded input.

Two files stand apart from that loop. ``refinement.py`` takes a witness to the many digits of a
certificate, and ``bracketing.py`` finds the parameter at which a rate is reached.
"""
