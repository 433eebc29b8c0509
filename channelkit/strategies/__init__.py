"""The four replaceable parts of a search, and the finite problem that they see.

A truncator (``truncators.py``) keeps finitely many outputs, and a quadrature (``quadratures.py``)
finitely many inputs. An optimizer (``optimizers/``) solves the problem that is left
(``finite_problem.py``), and some optimizers use a smoother (``smoothers/``). No bound relies on any
of them. ``selection.py`` holds the parts of one run, and ``feasibility.py`` makes a proposed input
meet the budgets exactly.
"""
