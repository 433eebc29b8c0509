"""The four replaceable parts of a search, and the finite problem that they see.

A truncator keeps finitely many outputs, and a quadrature finitely many inputs. An optimizer solves
the finite problem that is left, and some optimizers use a smoother. No bound relies on any of them.
"""
