"""Random models, checked against the reference solver and against rewritings of themselves."""
