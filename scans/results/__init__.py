"""A result as users take it: a Dataset, a CSV table, a summary."""
