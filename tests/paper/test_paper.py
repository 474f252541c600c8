import numpy as np
import pandas as pd
from oracles import Z

from mesa_weighted import paper


def test_every_figure_has_its_data_and_points_lie_on_the_curves(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(
        paper, "QUICK", paper.Scale(600, (200, 600), networks=2, walked=2, hops=8e6, coverage_hops=1e6)
    )
    status, printed = cli("paper", "--quick", "--out", "out")
    assert status == 0
    assert "about 15 %" in printed
    for number in range(1, 5):
        assert (tmp_path / "out" / f"figure{number}.png").stat().st_size > 20_000
        assert list((tmp_path / "out").glob(f"figure{number}_*.csv"))
    table = pd.read_csv(tmp_path / "out" / "figure1_by_theta.csv")
    assert table.query("theta == 2.5")["error_simulated"].isna().any()
    assert table.query("theta == 0")["error_simulated"].notna().all()
    points = table.dropna().query("vertices > 50")
    gaps = (1 + points["error_simulated"]) / (1 + points["error_cavity"]) - 1
    assert abs(gaps.mean()) < Z * gaps.sem() + 0.005 < 0.04  # At this size cavity is itself 0.5 % high.
    coverage = pd.read_csv(tmp_path / "out" / "figure3_coverage.csv").query("scheduler == 'annealed'")
    assert (
        np.abs(coverage["unvisited"] - coverage["unvisited_hmf"]) <= 5 * coverage["unvisited_se"] + 1 / 200
    ).all()
