"""Services that know nothing of channels."""
