"""The graded sampler beside another checkout's: python tests/benchmarks/against.py OTHER [ROUNDS]

The two take turns at default fits of sf-litter, on one thread. The measure is the slowest parameter's bulk
ESS per CPU second, over all of `mg.fit` once it is compiled.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd


def measure(seed):
    from prediction import load

    import mdgm_geo as mg

    data, options = load("sf-litter"), {"model": "mdgm-graded", "progress": False, "threads": 1}
    mg.fit(data, draws=10, warmup=0, **options)
    began = time.process_time()
    fit = mg.fit(data, seed=seed, **options)
    seconds = time.process_time() - began
    return {"package": mg.__file__, "seconds": seconds, "ess": fit.summary()["ess_bulk"].min()}


def measure_in(checkout, seed):
    code = f"import against, json; print(json.dumps(against.measure({seed})))"
    paths = os.pathsep.join([str(checkout), str(Path(__file__).parent)])
    command = [sys.executable, "-P", "-W", "ignore", "-c", code]
    found = json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths}))
    assert Path(found.pop("package")).is_relative_to(checkout), f"{checkout} holds no mdgm_geo"
    return found


if __name__ == "__main__":
    checkouts = {"other": Path(sys.argv[1]).resolve(), "this": Path(__file__).resolve().parents[2]}
    seeds = range(1, 1 + int(sys.argv[2] if sys.argv[2:] else 5))
    runs = pd.DataFrame(
        {"checkout": name, **measure_in(path, seed)} for seed in seeds for name, path in checkouts.items()
    )
    means = runs.groupby("checkout").mean().eval("rate = ess / seconds")
    print(runs.round(2).to_string(), means.round(2).to_string(), sep="\n")
    print(f"ratio {means.loc['this', 'rate'] / means.loc['other', 'rate']:.2f}")
