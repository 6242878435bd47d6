"""Columns of a text file, as spreadsheets, programs and data loggers save it in any country."""
