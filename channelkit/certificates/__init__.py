"""Certificates: making one, verifying one, and a second opinion on any interval."""
