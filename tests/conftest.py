import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def site_cache():
    """Where whole builds of the book are cached from one run of the tests to the next."""
    from rf_uncertainty.numerics.storage import cache_directory

    return cache_directory()


@pytest.fixture(autouse=True)
def private_cache(site_cache, tmp_path_factory, monkeypatch):
    """Each test starts with an empty cache, and never writes to the user's."""
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setitem(os.environ, "RFU_CACHE_DIR", str(folder))
    return folder
