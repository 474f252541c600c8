import errno
import os
import stat
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import threadpoolctl
from pandas.testing import assert_frame_equal

import mesa_weighted as mw
from mesa_weighted.base import threads
from mesa_weighted.gallery import parse_values
from mesa_weighted.sweeps import pool

GRID = {"theta": [0, 1], "lam": [0.2, 4], "n": 100}


def sweep(grid=GRID, model=mw.ContactProcess, **options):
    return mw.sweep(model, grid, **{"replicates": 2, "steps": 12, "rng": 1, "workers": 1} | options)


class Fragile(mw.ContactProcess):
    def __init__(self, fate="fine", **kwargs):
        print("A model may print.")
        if fate == "raise":
            raise KeyError("oops")
        if fate == "read":  # On Windows, merely loading a library hangs if the input is the busy pipe.
            assert not stat.S_ISFIFO(os.fstat(0).st_mode)
        if fate == "die":
            os._exit(7)
        reporters = {
            "threads": lambda model: max(
                threads.available(), *(x["num_threads"] for x in threadpoolctl.threadpool_info())
            )
        }
        super().__init__(n=100, reporters=reporters, **kwargs)


def test_the_table_is_in_grid_order_and_any_row_can_be_rerun():
    table = sweep()
    assert table.columns[:8].tolist() == ["theta", "lam", "n", "replicate", "seed", "step", "ended", "t"]
    assert table[["theta", "lam", "replicate"]].to_numpy().tolist() == [
        [t, x, r] for t in (0, 1) for x in (0.2, 4) for r in (0, 1)
    ]
    assert table["seed"].is_unique
    assert table["error"].isna().all()
    for row in table.itertuples():
        model = mw.ContactProcess(theta=row.theta, lam=row.lam, n=row.n, rng=row.seed)
        for _ in range(row.step):
            model.step()
        assert (model.t, model.density, not model.running) == (row.t, row.density, row.ended)
    last = sweep(series=True).groupby("seed", sort=False).tail(1).reset_index(drop=True)
    assert_frame_equal(last, table, check_exact=True)


def test_seeds_depend_on_nothing_but_root_parameters_and_replicate():
    table = sweep()
    larger = sweep({"n": [100.0], "lam": np.array([4, 1, 0.2]), "theta": (1.0, 0.5, 0)}, replicates=3)
    assert_frame_equal(
        larger.set_index("seed").loc[table["seed"], ["t", "density"]],
        table.set_index("seed")[["t", "density"]],
    )
    assert not set(sweep(rng=2)["seed"]) & set(table["seed"])
    spellings = [
        {"scheduler": "annealed", "network": nx.path_graph(9)},
        {"scheduler": mw.Annealed(), "network": mw.WeightedNetwork.from_networkx(nx.path_graph(9))},
    ]
    assert_frame_equal(*map(sweep, spellings))


def test_workers_give_the_same_table():
    grid = {
        "network": mw.ucm(300, rng=1).with_response(lambda w: w + 1),
        "theta": [0, 1],
        "scheduler": ["annealed", mw.Rewiring(0.01)],
        "dt": 50,
    }
    tables = [sweep(grid, mw.RandomWalk, workers=count, series=True) for count in (1, 2)]
    assert_frame_equal(*tables, check_exact=True)


def test_failures_are_recorded_and_the_rest_go_on():
    with pytest.warns(UserWarning, match="2 of 3 runs failed"):
        table = sweep({"fate": ["raise", "die", "fine"]}, Fragile, workers=2, replicates=1)
    assert table["error"][0].startswith("KeyError: 'oops' (in __init__, line")
    assert "died" in table["error"][1]
    assert "exit status 7" in table["error"][1]
    assert (table["density"][2], table["threads"][2]) == (sweep({"fate": "fine"}, Fragile)["density"][0], 1)
    assert mw.summarize(table)[["runs", "failed"]].to_numpy().tolist() == [[0, 1], [0, 1], [1, 0]]


def test_a_dead_worker_as_windows_reports_it(monkeypatch):
    send, broken = pool.Worker._send, []

    def fail_once(worker, message):
        if isinstance(message, pool.Task) and not broken:
            broken.append(message)
            raise OSError(errno.EINVAL, "Invalid argument")
        send(worker, message)

    monkeypatch.setattr(pool.Worker, "_send", fail_once)
    table = sweep({"fate": "read"}, Fragile, workers=2, replicates=1, steps=0)
    assert broken
    assert table["error"].isna().all()


def test_a_forgotten_worker_ends_and_is_replaced(monkeypatch):
    monkeypatch.setattr(
        pool, "_BOOT", pool._BOOT.replace("; serve(", "; serve.__globals__['_IDLE'] = 0.5; serve(")
    )
    monkeypatch.setattr(pool, "_TRIES", 1)
    worker, task = pool.Worker(b"No job."), pool.Task((), 0, 1, "")
    try:
        assert "could not load" in worker.run(task).error
        assert worker._process.wait(60) == 0
        assert "could not load" in worker.run(task).error
    finally:
        worker.stop()


def test_a_worker_that_cannot_start_is_not_blamed_on_a_run(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    with pytest.raises(FileNotFoundError):
        sweep(workers=2)


def test_a_model_typed_at_a_prompt_needs_no_file_and_no_main_guard(tmp_path):
    code = (
        "import mesa_weighted as mw\n"
        "class Own(mw.ReactionModel):\n"
        "    def __init__(self, rate=1):\n"
        "        super().__init__(rules={'A -> 0': rate}, initial={'A': 1}, n=100, rng=5)\n"
        "tables = [mw.sweep(Own, {'rate': [1, 2]}, replicates=2, steps=1, rng=1, workers=w, store=s)"
        " for w, s in [(2, 's.db'), (1, None)]]\n"
        "assert tables[0].equals(tables[1]) and tables[0]['density'].nunique() > 2, tables"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


def test_the_summary_keeps_ended_runs_and_shuns_partial_means():
    table = sweep(series=True, replicates=5)
    summary = mw.summarize(table).query("theta == 0 and lam == 0.2")
    runs = table.query("theta == 0 and lam == 0.2").pivot(index="step", columns="replicate", values="density")
    assert runs.isna().any(axis=None)
    np.testing.assert_allclose(summary["density"], runs.fillna(0).mean(axis=1))
    np.testing.assert_allclose(summary["density_se"], runs.fillna(0).sem(axis=1))
    np.testing.assert_allclose(summary["density_error"], summary["density"] / summary["density_hmf"] - 1)
    assert summary["ended"].tolist() == (runs.fillna(0) == 0).sum(axis=1).tolist()

    walks = sweep({"n": 25, "walkers": 1, "dt": 10}, mw.RandomWalk, replicates=20)
    assert 0 < walks["first_passage"].count() < 20
    assert mw.summarize(walks)["first_passage"].isna().all()


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({"lamb": [1]}, {}, "Did you mean 'lam'"),
        ({"lam": []}, {}, "no values"),
        ({"lam": [1, 1.0]}, {}, "same value twice"),
        ({"rng": [1, 2]}, {}, "derives each run's seed"),
        ({"scheduler": ["frozen"]}, {}, "Unknown scheduler"),
        ({}, {"replicates": 0}, "at least 1"),
        ({}, {"cluster": "127.0.0.1:1"}, "only one"),
    ],
)
def test_bad_input(grid, options, message):
    with pytest.raises(ValueError, match=message):
        sweep(grid, **options)


def test_flags_and_toml_give_the_table_of_the_function(cli, tmp_path):
    common = "--steps", 12, "--workers", 1
    assert (
        cli(
            "sweep",
            "contact_process",
            "--vary",
            "theta=0:1:1",
            "--vary",
            "lam=0.2,4",
            "--set",
            "n=100",
            "--replicates",
            2,
            "--out",
            "flags",
            *common,
        )[0]
        == 0
    )
    (tmp_path / "plan").mkdir()
    (tmp_path / "plan" / "s.toml").write_text(
        'model = "contact_process"\nreplicates = 2\nsteps = 1\nout = "toml"\n'
        '[vary]\ntheta = "0:1:1"\nlam = [0.2, 4]\n[set]\nn = 100\n'
    )
    assert cli("sweep", "plan/s.toml", *common)[0] == 0
    for folder in (tmp_path / "flags", tmp_path / "plan" / "toml"):
        written = pd.read_csv(
            folder / "runs.csv", converters=dict.fromkeys(sweep().select_dtypes(float), float)
        )
        assert_frame_equal(written.drop(columns="error"), sweep().drop(columns="error"), check_exact=True)
        assert_frame_equal(pd.read_csv(folder / "summary.csv"), mw.summarize(written))
        assert (folder / "figure.png").stat().st_size > 10_000


def test_the_exit_status_tells_of_failed_runs(cli):
    status, printed = cli(
        "sweep", "sis", "--vary", "beta=-1,1", "--series", "--steps", 2, "--replicates", 1, "--workers", 1
    )
    assert status == 1
    assert "At beta = -1, replicate = 0: InputError" in printed


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-1:0:0.25", [-1, -0.75, -0.5, -0.25, 0]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("quenched,rewiring:0.1", ["quenched", "rewiring:0.1"]),
    ],
)
def test_ranges_include_their_stop(text, values):
    assert parse_values(text) == values


@pytest.mark.parametrize(
    "toml",
    [
        "model = ",
        "steps = 1",
        'model = "sis"\nstep = 1',
        'model = "sis"\nvary = 1',
        'model = "sis"\n[vary]\nbeta = "1:0:1"',
    ],
)
def test_a_bad_toml_file(cli, tmp_path, toml):
    (tmp_path / "s.toml").write_text(toml)
    assert cli("sweep", "s.toml")[0] == 2


def test_the_summary_goes_by_steps_and_not_by_the_order_of_rows():
    table = sweep({"lam": [0.2, 4], "n": 100}, series=True, replicates=3)
    whole = mw.summarize(table)
    shuffled = mw.summarize(table.sample(frac=1, random_state=1))
    assert_frame_equal(shuffled.sort_values(["lam", "step"], ignore_index=True), whole)
    kept = "lam == 4 and step % 4 == 0"
    assert_frame_equal(mw.summarize(table.query(kept)), whole.query(kept).reset_index(drop=True))
    with pytest.raises(ValueError, match="no row for step"):  # It would leave only the survivors.
        mw.summarize(table[table["density"] > 0])


def test_the_summary_joins_sweeps_only_where_their_runs_differ():
    one, other = (sweep({"lam": lam, "n": 100}) for lam in (3, 4))
    assert_frame_equal(mw.summarize(pd.concat([one, other])), mw.summarize(sweep({"lam": [3, 4], "n": 100})))
    for again in (one, sweep({"lam": 3, "n": 100}, rng=2, steps=5)):
        with pytest.raises(ValueError, match="mixes sweeps"):
            mw.summarize(pd.concat([one, again]))


@pytest.mark.parametrize("name", ["error", "step", "ended", "seed", "lam"])
def test_a_reporter_may_have_the_name_of_another_column(name):
    plain = sweep({"lam": 4, "n": 100})
    table = sweep({"lam": 4, "n": 100, "reporters": {name: "density"}})
    assert table[f"{name}_observed"].equals(table["density"])
    assert name == "seed" or table[name].equals(plain[name])


def test_runs_that_die_early_do_not_drag_the_prediction_down():
    net = mw.ucm(1_000, rng=1)
    grid = {"network": net, "lam": 2, "rho0": 0.001, "scheduler": "annealed"}
    final, series = (
        mw.summarize(sweep(grid, replicates=20, steps=50, series=s)).iloc[-1] for s in (False, True)
    )
    assert 0 < final["ended"] < 20
    expected = mw.ContactProcess(network=net, lam=2, rho0=0.001).predict(50)["density"]
    assert [final["density_hmf"], series["density_hmf"]] == pytest.approx([expected] * 2)


@pytest.mark.parametrize("series", [False, True])
def test_a_run_that_its_own_code_stops_is_compared_at_the_time_it_stopped(series):
    class Impatient(mw.ContactProcess):
        def step(self):
            super().step()
            self.running = self.t < 1 + self.seed % 2

    table = sweep({"lam": 0, "n": 100}, Impatient, replicates=6, series=series)
    stopped_at = table.query("ended")["t"]
    assert set(stopped_at) == {1, 2}
    assert mw.summarize(table)["density_hmf"].iloc[-1] == pytest.approx(np.exp(-stopped_at).mean())


def test_a_run_that_dies_within_a_step_is_compared_at_the_time_of_the_others():
    summary = mw.summarize(sweep({"lam": 0, "n": 30, "dt": 4}, replicates=20, series=True))
    assert 0 < summary["ended"][1] < 20
    np.testing.assert_allclose(summary["density_hmf"], np.exp(-summary["t"]), rtol=1e-6)


def test_functions_are_values_too():
    class Reweighted(mw.ContactProcess):
        def __init__(self, g, **kwargs):
            super().__init__(network=mw.ucm(100, rng=1).reweighted(g), **kwargs)

    table = sweep({"g": [lambda k, q: k * q, lambda k, q: k + q]}, Reweighted, replicates=1)
    assert table["g"].is_unique
    assert table["density_hmf"].is_unique


def test_a_network_is_read_alike_wherever_the_command_gets_it(cli, tmp_path):
    (tmp_path / "sub").mkdir()
    for name, size in (("a.csv", 5), ("b.csv", 6), ("sub/b.csv", 7)):
        (tmp_path / name).write_text("".join(f"v{i},v{j},9\n" for i, j in nx.complete_graph(size).edges))
    (tmp_path / "sub/top.toml").write_text('model = "sis"\nnetwork = "b.csv"')
    (tmp_path / "sub/set.toml").write_text('model = "sis"\n[set]\nnetwork = "b.csv"')
    settings = "--weight", "none", "--steps", 60, "--set", "beta=1", "--out", "out"

    def degrees(*arguments):
        """Of the complete graphs, from HMF's stationary density 1 - 1/k."""
        command = arguments[0]
        assert cli(*arguments, *settings, *["--workers=1", "--replicates=1"] * (command == "sweep"))[0] == 0
        if command == "run":
            return [round(1 / (1 - pd.read_csv("out/series.csv")["density_I_hmf"].iloc[-1]))]
        table = pd.read_csv("out/runs.csv")
        return dict(zip(table["network"], np.rint(1 / (1 - table["density_I_hmf_end"]))))

    assert degrees("sweep", "sis", "--vary", "network=a.csv,b.csv") == {"a.csv": 4, "b.csv": 5}
    assert degrees("sweep", "sub/top.toml") == degrees("sweep", "sub/set.toml") == {"sub/b.csv": 6}
    assert degrees("sweep", "sub/top.toml", "--set", "network=a.csv") == {"a.csv": 4}
    assert degrees("run", "sis", "--set", "network=sub/b.csv") == [6]


@pytest.mark.parametrize("command", [["run", "sis"], ["sweep", "sis"], ["check"]])
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--set", "n=50", "--set", "n=60"], "more than once"),
        (["a.csv", "--set", "network=b.csv"], "more than once"),
        (["--undirected"], "there is none"),
    ],
)
def test_no_flag_is_dropped(cli, command, flags, message):
    status, printed = cli(*command, *flags)
    assert status == 2
    assert message in printed
