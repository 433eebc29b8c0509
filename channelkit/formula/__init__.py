"""Recording a law as a formula, and evaluating it in each arithmetic. ``verify`` trusts this."""
