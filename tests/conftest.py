import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, max_examples=20, deadline=None, database=None)
settings.load_profile("seeded")
threadpool_limits(1)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def data():
    """The folder of public simulation runs, which is not part of the project."""
    folder = Path(os.environ.get("ROTSPARSE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "naca0012.csv").exists():
        pytest.skip("the public runs are absent: set ROTSPARSE_DATA to their folder")
    return folder
