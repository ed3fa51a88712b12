import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

import pcsbench
from pcsbench._yaml import read_yaml
from pcsbench.report import Table
from pcsbench.reproduction._benchmark import pooled, with_data
from pcsbench.reproduction._common import Run
from pcsbench.reproduction._generators import generators
from pcsbench.reproduction._reproduce import experiments_folder

SPEC = experiments_folder() / "generators.yaml"


def test_the_tables_hold_what_the_cube_says(monkeypatch):
    monkeypatch.setattr("pcsbench.reproduction._benchmark._RESAMPLES", 5)
    spec = read_yaml(SPEC).root | {"realizations": 5}
    spec["sweep"] |= {"grid_size": 32, "coverage": 0.25, "reconstruction.solver": ["ist"]}
    for method in spec["sweep"]["sampling_method"][-2:]:
        method["effort"] = 0.005
    spec["signal"] = [signal | {"traces": 8} for signal in spec["signal"]]
    cube = pcsbench.run(spec, workers=0, progress=False)
    blocks = generators(Run(cube, ())).blocks
    tables = {block.name: block.data for block in blocks if isinstance(block, Table)}

    def values(method, metric="combined_error", signal="small molecule"):
        return cube[metric].sel(sampling_method=method, signal=signal).values.ravel()

    def estimate(table, *row):
        return tables[table].set_index(list(tables[table].columns[:-3]))["estimate"][(*row, "little decay, ist (1)")]

    usual = values("hyberts")
    assert estimate("generators", "design") == pytest.approx(values("design for small molecule")[0] / np.median(usual))
    assert estimate("generators-partial", "hyberts+rpd") == pytest.approx(np.prod(values("hyberts+rpd") / usual) ** 0.2)
    among = ("generators-scores", "ρ among Hyberts' schedules")
    assert estimate(*among, "sensitivity") == pytest.approx(-spearmanr(values("hyberts", "sensitivity"), usual)[0])
    modelled = values("hyberts", signal="model of small molecule")
    assert estimate(*among, "expected_error") == pytest.approx(spearmanr(modelled, usual)[0])


@pytest.mark.parametrize("signals", [1, 4])
def test_intervals_cover_the_truth(monkeypatch, signals):
    monkeypatch.setattr("pcsbench.reproduction._benchmark._RESAMPLES", 40)
    draws = np.random.default_rng(0).normal(size=(200, signals, 20, 1))
    found = pd.DataFrame(pooled([[{"a": rows}] for rows in each], lambda cell: cell["a"].mean()) for each in draws)
    assert 0.88 <= ((found[1] < 0) & (found[2] > 0)).mean() <= 0.99


def test_each_data_set_gets_its_own_grid_and_a_rough_description(shared):
    folders = ("bruker_protein_trosy", "varian_azithromycin_tocsy")
    specs = [spec.to_dict() for spec in with_data(SPEC, [{"path": str(shared / "spectra" / name)} for name in folders])]
    assert [spec["sweep"]["grid_size"] for spec in specs] == [[96], [128]]
    designs = [each for each in specs[0]["sweep"]["sampling_method"] if each["name"] == "design"]
    assert [(each["label"], each["params"]["decay"]) for each in designs] == [("design for bruker_protein_trosy", 1.1)]
