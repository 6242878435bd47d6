"""Limits on what is read. Each is far above real use, and keeps a refusal within a second or two."""

MAX_FILE_BYTES = 1_000_000  # apart from long lists of numbers
MAX_TABLES = 64
MAX_TABLE_ROWS = 500_000  # of all a model's tables
MAX_TEXT_BYTES = 32_000_000  # with those lists: room for every digit of that many rows
MAX_MISSING_CODES = 64  # of one table
MAX_CSV_BYTES = 100_000_000
MAX_KEY_PARTS = 16  # of a dotted key, on which the TOML reader takes quadratic time
MAX_NAME_LENGTH = 64
MAX_DEFINITIONS = 2_000
MAX_FUNCTIONS = 2_000
MAX_TOKENS = 4_000  # names, numbers and signs in one expression
MAX_MODEL_TOKENS = 60_000
MAX_CALL_TOKENS = 60_000  # the same in the bodies of functions, once for each distinct call
MAX_DEPTH = 64  # operations inside one another, with definitions written out
MAX_SIZE = 60_000  # terms of the whole model, with definitions written out
MAX_DERIVATIVE_SIZE = 1_000_000  # the same, of its derivative
MAX_EXPONENT = 1_000  # of a power whose exponent is a plain number
