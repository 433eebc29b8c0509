"""Rules for the integrals over real and complex outputs, each with a proved error."""
