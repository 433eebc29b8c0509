"""Which channel is meant, and with which costs. The bounds rely on this code.

A ``Statement`` holds one of four kinds of channel, and its costs::

    Matrix, Constellation      finitely many inputs, named by their index
    Counts, Density            real inputs, and a law that is a formula

It is made once, from a user's objects or from a certificate file. The proof, the search and the
validation see nothing else, and none of them changes it.

A statement that was read from a file is plain data. One that was made from a subclass is not: it
holds callables that run the user's code. It records the formula when that is first asked for, and
for a ``W_row`` once for each cut. It derives the tail bound at each cut (``tails``) or asks the
author for it, and a law that takes only floats is called for every row. Formulas and tail bounds
are kept, so the search and the proof see the same ones.
"""
