"""The channels that a user builds or subclasses.

``base`` has the interface ``Channel``. ``matrix`` and ``textbook`` have the finite channels, and
``tables/`` inspects the tables that they are made from. ``parametric`` has the channels whose law
is a catalogue distribution, ``families/`` the named ones among them, and ``listed`` those with one
distribution for each input. ``constellations`` has the usual sets of points. ``composition``
combines two channels, and ``rebuilding`` makes a channel from the statement in a certificate.
"""
