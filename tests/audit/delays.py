"""Audits models with delays alone: python -m audit.delays --seed 1 --models 40, from the folder `tests`."""

from functools import partial

from audit.run import audit_model, run_audit

if __name__ == "__main__":
    run_audit(partial(audit_model, has_delays=True), __doc__)
