"""A second opinion on an interval, in mpmath."""
