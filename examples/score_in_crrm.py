"""Score `ranweave subbands` plans in CRRM, a cellular simulator that shares no code with ranweave.

    pip install crrm
    python examples/score_in_crrm.py [--ues N] [--subbands K] [--seed N] [--json]

CRRM lays out seven three-sector sites and computes the gains. `ranweave subbands` plans on those,
and CRRM then works out each UE's SINR and its rate from its own CQI and MCS tables. The exit status
is 1 if an SINR differs from ranweave's by more than 0.1 dB.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import CRRM
import numpy as np
from numpy.typing import NDArray

from ranweave_allocators import Budget, plan_subbands

Array = NDArray[Any]

# The defaults of `ranweave subbands`.
BANDWIDTH_MHZ, EDGE_BANDWIDTH_MHZ, CELL_POWER_W, NOISE_DBM = 4.5, 2.7, 40.0, -107.0
EDGE_SHARE = 0.1
SECTORS = 3
TOLERANCE_DB = 0.1


def network(ues: int, seed: int, bandwidth_mhz: float, subbands: int) -> Any:
    """The same cells and UEs for the same seed, whatever the band."""
    parameters = CRRM.Parameters(
        n_cell_locations=7,
        n_sectors=SECTORS,
        n_ues=ues,
        rng_seeds=seed,
        distance_scale=500.0,
        pathloss_model_name="UMa",
        LOS=False,
        fc_GHz=2.0,
        bw_MHz=bandwidth_mhz,
        n_subbands=subbands,
        p_W=CELL_POWER_W / subbands,
        smart_update=False,
        σ2=10 ** (NOISE_DBM / 10 - 3) / (BANDWIDTH_MHZ * 1e6),
    )
    simulator = CRRM.Simulator(parameters)
    simulator.update()
    return simulator


def plan(gain_db: Array, subbands: int, objective: str, algorithm: str, seed: int) -> Array:
    """Run the command on these gains, and return its powers by cell and sub-band."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "gains.csv"
        header = ",".join(["ue", *(f"c{cell}" for cell in range(gain_db.shape[1]))])
        rows = np.column_stack([np.arange(len(gain_db)), gain_db])
        np.savetxt(table, rows, fmt="%.10g", delimiter=",", header=header, comments="")
        flags = f"--subbands {subbands} --edge-share {EDGE_SHARE} --objective {objective} "
        flags += f"--algorithm {algorithm} --seed {seed} --json"
        command = [sys.executable, "-m", "ranweave_cli", "subbands", str(table), *flags.split()]
        printed = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    power_w = np.zeros((gain_db.shape[1], subbands))
    for entry in json.loads(printed)["cells"]:
        power_w[int(entry["cell"][1:]), entry["subbands"]] = entry["power_w"]
    return power_w


def apply(simulator: Any, power_w: Array) -> None:
    """Set a power for each sector, and keep each UE on the cell whose pilot is strongest.

    CRRM's own setter takes one row for each site, and it attaches UEs by data power.
    """
    simulator.a.update_data = lambda: None
    simulator.p.set_data(power_w)
    simulator.update()


def mcs_rate_mbps(simulator: Any, on: Array) -> Array:
    """What each UE gets when alone in its cell."""
    efficiency = np.where(on, simulator.se_from_mcs.data, 0)
    return efficiency.sum(axis=1) * simulator.params.bw_MHz / simulator.params.n_subbands


def score(ues: int, subbands: int, seed: int) -> list[dict[str, Any]]:
    reuse1 = network(ues, seed, BANDWIDTH_MHZ, 1)
    gain_db = 10 * np.log10(reuse1.g.data)
    results = []
    for objective, algorithm in ("mean", "gffr"), ("mean", "search"), ("fair", "search"):
        power_w = plan(gain_db, subbands, objective, algorithm, seed)
        # With no work to do, the planner returns its own scores for the plan that it starts from.
        ours = plan_subbands(
            gain_db,
            subbands,
            edge_share=EDGE_SHARE,
            objective=objective,
            algorithm="gffr",
            budget=Budget(work=0),
            start=power_w,
        )
        bandwidth_mhz = BANDWIDTH_MHZ if objective == "fair" else EDGE_BANDWIDTH_MHZ
        simulator = network(ues, seed, bandwidth_mhz, subbands)
        with np.errstate(divide="ignore", invalid="ignore"):
            apply(simulator, power_w)
        on = power_w[simulator.a.data] > 0
        differences_db = np.abs(10 * np.log10(simulator.sinr.data[on]) - ours.sinr_db[on])
        results.append(
            {
                "objective": objective,
                "algorithm": algorithm,
                "sinrs": int(on.sum()),
                "largest_difference_db": float(differences_db.max()),
                "shannon_edge_mbps": ours.edge_mbps,
                "crrm_edge_mbps": float(mcs_rate_mbps(simulator, on)[ours.edge].mean()),
                "crrm_reuse1_mbps": float(mcs_rate_mbps(reuse1, np.array(True))[ours.edge].mean()),
            }
        )
    return results


def main() -> int:
    parser = argparse.ArgumentParser(description="Score `ranweave subbands` plans in CRRM.")
    parser.add_argument("--ues", type=int, default=400)
    parser.add_argument("--subbands", type=int, default=6)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", action="store_true")
    flags = parser.parse_args()
    results = score(flags.ues, flags.subbands, flags.seed)
    if flags.json:
        print(json.dumps({"plans": results}))
    else:
        print("Mean edge rate in Mbit/s, and the largest difference between the two sets of SINRs")
        print(f"{'Plan':<14}{'Shannon':>9}{'CRRM':>7}{'CRRM, reuse-1':>15}{'SINRs':>7}{'dB':>9}")
        for row in results:
            print(
                f"{row['objective'] + ', ' + row['algorithm']:<14}{row['shannon_edge_mbps']:>9.2f}"
                f"{row['crrm_edge_mbps']:>7.2f}{row['crrm_reuse1_mbps']:>15.2f}"
                f"{row['sinrs']:>7}{row['largest_difference_db']:>9.1e}"
            )
    return 0 if all(row["largest_difference_db"] <= TOLERANCE_DB for row in results) else 1


if __name__ == "__main__":
    sys.exit(main())
