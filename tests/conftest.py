import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from epiloop.cli import main
from epiloop.ensembles.running.ensemble import Execution
from epiloop.ensembles.running.trial import perform
from mpc.model import model_of
from plant.epidemic import _day_function

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and so would the processes to which tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of published data, which the repository may not hold."""
    folder = Path(os.environ.get("EPILOOP_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the published data is not ours to ship: set EPILOOP_REFERENCE_DATA to its folder")
    return folder


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs `epiloop` in this process. It must end with `status`; the result has its `out` and `err`."""

    def invoke(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["epiloop", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        assert ending.value.code == status, err
        return SimpleNamespace(out=out, err=err)

    return invoke


@pytest.fixture
def rebuild():
    """Forgets the compiled equations, for a test that patches their source. So does that test's end."""

    def forget():
        model_of.cache_clear()
        _day_function.cache_clear()

    yield forget
    forget()


class InProcess:
    """Workers that cost no start-up, and finish the last run first."""

    def __init__(self):
        self.performed = 0

    def start_workers(self, study):
        self.study = study
        return self

    def run(self, trials):
        for key in reversed(trials):
            self.performed += 1
            yield key, perform(self.study, trials[key])

    def close(self):
        pass


@pytest.fixture
def in_process(monkeypatch):
    workers = InProcess()
    monkeypatch.setattr(Execution, "start_workers", lambda execution, study: workers.start_workers(study))
    return workers
