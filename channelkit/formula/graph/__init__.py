"""What a formula is, apart from any arithmetic. Start with ``operations`` and ``nodes``.

The modules are::

    operations    the table of the operations that a formula may use
    nodes         the graph: making, simplifying, traversing and serialising its nodes
    expression    writing a formula with Python's operators
    cases         one formula for finitely many inputs, from a formula for each
    rewriting     other forms of a formula, which have tighter enclosures
    printing      ``Formula``, the form in which a formula is shown and pickled
"""
