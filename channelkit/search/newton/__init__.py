"""Newton's method on the mass points: in floats for a result, and in Arb for a certificate.

``method.py`` is the method itself, in either arithmetic. In floats, ``score_on_grid.py`` gives it
the channel and finds the peaks of the score, and ``polish.py`` applies it to an optimizer's answer.
In Arb, ``arb_models.py`` gives it the channel, ``refiner.py`` applies it to a witness, and
``decimals.py`` rounds the result. ``constellation.py`` does the same for constellations.

A *long* channel has inputs that range over many standard deviations of the noise, and an almost
flat score. ``spacing.py`` guesses its mass points, ``flat_score.py`` moves them, and
``point_count.py`` settles their number. ``lattice_start.py`` has starts for an unbounded input.

A *violation* is the amount by which a score exceeds the information; at the optimum none is
positive. Nothing here is trusted, and the tuning constants are heuristics.
"""
