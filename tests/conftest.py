import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of published data, which the repository may not hold."""
    folder = Path(os.environ.get("EPILOOP_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the published data is not ours to ship: set EPILOOP_REFERENCE_DATA to its folder")
    return folder
