import pytest

from support.pages import chromium


@pytest.fixture(scope="module")
def browser():
    """For one module only: Playwright holds the event loop, which other tests need."""
    with chromium() as browser:
        yield browser
