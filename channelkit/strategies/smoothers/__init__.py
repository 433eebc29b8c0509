"""Strategies that make the dual's inner maximum smooth."""
