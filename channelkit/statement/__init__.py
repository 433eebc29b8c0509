"""Which channel is meant, as a frozen value. It is trusted.

A ``Statement`` holds one of four kinds of channel, and its costs::

    Matrix, Constellation    finitely many inputs, named by their index
    Counts, Density          real inputs, and a law that is a formula

It is made once, from a user's objects or from a certificate file. The proof, the search and the
validation see nothing else. What an author's code must still supply, such as the tail bound at
some cut, stands in it as a plain callable.
"""
