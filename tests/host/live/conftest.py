import pytest

from support import chromium


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: while Playwright runs, no other test in this process could start an event loop."""
    with chromium.launched() as browser:
        yield browser
