"""Optimizers: the strategies that solve a finite problem. They propose, and the proof decides.

``base.py`` has the interface. ``blahut_arimoto.py`` and ``fast_gradient.py`` are first-order
methods. ``interior_point.py`` chooses a working set of rows, on which ``central_path.py`` takes
Newton steps, whose equations ``newton_system.py`` solves. ``automatic.py``, the default, chooses
between the two kinds by the estimates of ``cost_model.py``. ``iterates.py`` has the starting
points, and ``batched.py`` solves many small matrices at once.

Their tuning constants are heuristics. They affect the speed, and never the truth of a bound.
"""
