"""Channel models: the interface, input alphabets, and one file for each family."""
