"""Which columns and runs `fit` takes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rotsparse import SurrogateWarning, load
from rotsparse._io.columns.dataset import assemble
from rotsparse._tables.table import Dialect, read_table

N = 36
RNG, ROW = np.random.default_rng(2), np.arange(N)
RUNS = pd.DataFrame(RNG.uniform(1, 2, (N, 2)), columns=["a", "b"]).eval("y = a * b + sin(3 * a)")


@pytest.fixture
def chosen(tmp_path):
    def chosen(frame, drop_failed=False, **options):
        frame.to_csv(tmp_path / "runs.csv", index=False)
        return assemble(
            read_table(tmp_path / "runs.csv", Dialect(), ["y"]), None, ["y"], [], [], drop_failed, **options
        )

    return chosen


def cycle(*values):
    return [values[row % len(values)] for row in ROW]


NO_INPUTS = {
    "Design": [f"0.{row + 1}" for row in ROW],
    "#": ROW + 1,
    "[run number]": ROW // 2,
    "RunOrder": RNG.permutation(N),
    "PtType": cycle(1, 1, -1, 0),
    "seed": RNG.integers(10**6, size=N),
    "k": ROW + 500,
    "variant": [f"v{row}" for row in ROW],
    "Notes": cycle("checked by eye", "rerun"),
    "aside": cycle("", "", "", "coarse", "odd"),
    "output folder": cycle("batch_a", "batch_b"),
    "where": cycle("/data/a", "/data/b"),
    "started": cycle("2025-01-02", "2025-01-03"),
    "solver": cycle("direct"),
    "Feasible": cycle(True, False),
    "check": cycle("pass", "fail"),
    "Status": cycle("Succeeded"),
}


@pytest.mark.parametrize("name", sorted(set(NO_INPUTS) - {"k"}))
def test_what_is_no_input_is_left_out_with_a_reason(chosen, name):
    data = chosen(RUNS.assign(**{name: NO_INPUTS[name]}))
    assert list(data.X) == ["a", "b"] and len(data.y) == N and f"Left out {name!r}: it " in data.notes[0]


def test_blocks_are_bookkeeping_only_beside_a_standard_order(chosen):
    assert list(chosen(RUNS.assign(Blocks=cycle(1, 2))).X) == ["a", "b", "Blocks"]
    assert list(chosen(RUNS.assign(Blocks=cycle(1, 2), StdOrder=ROW)).X) == ["a", "b"]


@pytest.mark.parametrize("values", [280 + 10 * ROW, 21 + ROW, RNG.permutation(N) + 3, 101 - 3 * ROW])
def test_an_evenly_stepped_input_is_no_run_number(chosen, values):
    frame = RUNS.assign(k=ROW + 1, T=values, y=RUNS["y"] + values / np.ptp(values))
    with pytest.warns(UserWarning, match="Left out 'k': it looks like a run number"):
        assert list(chosen(frame).X) == ["a", "b", "T"]


def test_an_index_in_tenths_is_no_run_number(chosen):
    assert list(chosen(RUNS.assign(index=(ROW + 1) / 10)).X) == ["a", "b", "index"]


def test_a_count_is_no_input_for_following_a_sorted_target(chosen):
    with pytest.warns(UserWarning, match="Left out 'k'"):
        assert list(chosen(RUNS.assign(y=RNG.normal(size=N)).sort_values("y").assign(k=ROW)).X) == ["a", "b"]


@pytest.mark.parametrize(
    "levels", [("oak", "ash"), (True, False), ("none", "wax"), ("6061", "7075", "iron"), ("2D", "3D"), ("0/90", "0/45")]
)
def test_text_that_repeats_is_categorical(chosen, levels):
    assert chosen(RUNS.assign(state=cycle(*levels))).X["state"].tolist() == cycle(*levels)


def test_the_user_has_the_last_word(chosen):
    frame = RUNS.assign(grade=cycle(304, 316), status=cycle("ok", "failed"), wing=cycle("p", "q", "r"))
    data = chosen(frame, categorical=["grade"], ignore=["status", "b"], groups="wing")
    assert list(data.X) == ["a", "grade"] and data.X["grade"].cat.categories.tolist() == [304, 316]
    assert data.groups.tolist() == cycle("p", "q", "r")


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Status", "Succeeded", "Not succeeded"),
        ("run_state", "COMPLETE", "out of memory"),
        ("how", "ok", "diverged"),
        ("converged", True, False),
        ("failed", 0, 1),
        ("exit_code", 0, 139),
        ("kind", "oak", ""),
    ],
)
def test_failed_runs_are_an_error_until_they_are_dropped(chosen, name, good, bad):
    failed = np.isin(ROW, [0, 9])
    frame = RUNS.assign(**{name: np.where(failed, bad, cycle(good, "ash") if name == "kind" else good)})
    with pytest.raises(ValueError, match=f"line 2, 11.*{name}.*--drop-failed"):
        chosen(frame)
    data = chosen(frame, drop_failed=True)
    assert data.dropped == [2, 11] and data.y.tolist() == RUNS["y"][~failed].tolist()


def test_a_failed_run_may_hold_any_text(chosen):
    frame = RUNS.assign(y=np.where(ROW == 4, "no result", RUNS["y"]), status=np.where(ROW == 4, "Error", "Done"))
    assert chosen(frame, drop_failed=True).dropped == [6]


def test_a_status_in_unknown_codes_drops_nothing(chosen):
    with pytest.warns(SurrogateWarning, match="line 6. These runs were kept"):
        assert chosen(RUNS.assign(status=(ROW == 4) * 1), drop_failed=True).dropped == []


@pytest.mark.parametrize(("cells", "cause"), [(cycle("5mm", "1cm"), "one unit"), (["x", *ROW[1:] % 3], "not a number")])
def test_faulty_numbers_do_not_become_levels(chosen, cells, cause):
    with pytest.raises(ValueError, match=cause):
        chosen(RUNS.assign(c=cells))


@pytest.mark.slow
@pytest.mark.parametrize(("code", "n_targets"), [(-9999, 1), (-1, 2), (0, 2)])
def test_a_fit_stops_at_ties_until_it_is_told_what_they_are(cli, code, n_targets, rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X = rng.uniform(1, 2, (60, 2))
    Y = np.c_[400 * (X[:, 0] - 0.99) * X[:, 1], 90 * (X[:, 1] - 0.99)]
    is_failed = X[:, 0] - X[:, 1] > 0.3
    marked = np.where(is_failed[:, None], code, Y)[:, :n_targets]
    pd.DataFrame(np.c_[X, marked], columns=["a", "b", "f1", "f2"][: 2 + n_targets]).to_csv("tied.csv", index=False)
    path = "model.json"
    command = f"fit tied.csv -t f* --polynomial -o {path}"
    said = cli(command, 2).err
    assert f"--failed={code}" in said and f"line {is_failed.argmax() + 2}" in said and not Path(path).exists()
    if n_targets == 1:  # the option ignores every kind of tie alike, and a fit across the jump is slow
        assert "--failed" not in cli(f"{command} --keep-ties").err and load(path)._quantity.n_runs == 60
    cli(f"{command} --failed {code}")
    model = load(path)
    assert len(model._quantity.failed) == is_failed.sum()
    assert np.allclose(model.predict(pd.DataFrame(X, columns=["a", "b"])).reshape(60, -1), Y[:, :n_targets])
