"""From files as people save them to checked formulas, or to a message that says what is at fault."""

from filippov.engine.model.reading.toml_text import parse_toml, read_toml
from filippov.engine.model.reading.validation import Number, to_number, validated

__all__ = ["Number", "parse_toml", "read_toml", "to_number", "validated"]
