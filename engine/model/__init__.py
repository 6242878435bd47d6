"""Model files: reading, checking, and the symbolic step."""

from filippov.engine.model.model import Model, builtin_models, is_ode, load_model

__all__ = ["Model", "builtin_models", "is_ode", "load_model"]
