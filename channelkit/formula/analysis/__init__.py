"""Proved facts about a formula over all its inputs.

The modules are::

    regions          sets of inputs, as lists of closed cells
    extremes         an upper bound on an expression in ``x``, by branch and bound
    signs            the inputs at which one expression is below, at or above another
    branches         tests on the branches of a log density, and forms with tighter enclosures
    smooth_pieces    a log density split at its kinks and jumps in the output
    single_inputs    a formula as it stands at one input of a finite set
    tails            a bound on the mass of a law beyond a cut, for all its inputs at once
"""
