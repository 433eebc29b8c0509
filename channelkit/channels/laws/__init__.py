"""A channel's law, recorded as a formula and checked. ``verify`` trusts this."""
