"""Unguided diagrams of textbook planes, against what AUTO-07p finds when it is guided."""

import pytest
import textbook

import filippov as fp

# Of AUTO's points and curves, how many may be missing. Each of those must have its note.
MAY_LACK = {
    "stirred_tank": 2,
    "food_chain": 5,
    "lorenz84_extended": 3,
    "catalytic": 1,
    "fitzhugh_nagumo": 2,
    "chua_cubic": 2,
}
# Those that need none. Here AUTO labels a fold of cycles at the Hopf point itself, besides the true one.
FALSE_LABELS = {"stirred_tank": 2}


@pytest.mark.parametrize("name", textbook.MODELS)
def test_a_textbook_plane(name):
    diagram = fp.bifurcations(textbook.model_of(name), textbook.MODELS[name]["ranges"], threads=1)
    missing = [
        (item, places)
        for item in textbook.items_of(name)
        if len(places := textbook.missing_places(diagram, item))
    ]
    unnoted = [item for item, places in missing if not textbook.is_noted(diagram, places)]
    assert len(unnoted) <= FALSE_LABELS.get(name, 0), unnoted
    assert len(missing) <= MAY_LACK.get(name, 0)
