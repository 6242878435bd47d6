import os
from importlib.util import find_spec

import pytest
from browsing import chromium, find_chromium


@pytest.fixture(scope="module")
def launched():
    needs = {"Chromium": find_chromium(), "playwright": find_spec("playwright"), "bokeh": find_spec("bokeh")}
    if missing := [name for name, found in needs.items() if not found]:
        refuse = pytest.fail if os.environ.get("FILIPPOV_NEEDS_BROWSER") else pytest.skip
        refuse(f"the viewer's tests in a browser need {' and '.join(missing)}")
    with chromium() as launched:
        yield launched


@pytest.fixture
def browser(launched):
    yield launched
    for context in launched.contexts:
        context.close()
