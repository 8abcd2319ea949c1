import pytest

import rotsparse as rs


@pytest.fixture
def case(tmp_path, monkeypatch):
    """Makes a program of a shell script, in an empty working folder. `texts` maps names to their texts."""
    monkeypatch.chdir(tmp_path)

    def program(script, outputs=None, texts=None, **settings):
        for name, text in ({"job.sh": script} | (texts or {})).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        settings["templates"] = ["job.sh", *settings.get("templates", ())]
        return rs.Program("sh job.sh", outputs or {"f": r"f = (\S+)"}, **settings)

    return program


@pytest.fixture
def few_candidates(monkeypatch):
    """For tests of a study's bookkeeping, which holds wherever the runs are placed."""
    monkeypatch.setattr("rotsparse._acquisition.accuracy.POOL", 256)
    monkeypatch.setattr("rotsparse._acquisition.accuracy.REFERENCE", 128)
    monkeypatch.setattr("rotsparse._acquisition.improvement.STEPS", 3)
