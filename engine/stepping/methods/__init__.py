"""Methods of integration, one to a file. method.py says what each must give."""
