"""Channels with a name, which the command and certificates know.

``declaration`` has the decorators by which a family declares its name and its parameters. Each
other file declares a family, and the command's flags follow from those declarations.
"""
