"""Channels with a name. Each file here declares one, and the command follows."""
