"""What authors write against: ``Channel``, matrices, the families, and their compositions."""
