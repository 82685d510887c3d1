"""Ridge partial correlations, whose mean over the studies is the shared network.

simstudy calls this as `python3 ridge.py INPUT OUTPUT SEED`.
"""

import json
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


def partial_correlations(study: Path, penalty: float) -> NDArray[np.float64]:
    rows = np.loadtxt(study, delimiter=",", skiprows=1)
    precision = np.linalg.inv(np.corrcoef(rows.T) + penalty * np.eye(rows.shape[1]))
    scale = np.sqrt(np.diag(precision))
    return np.asarray(-precision / np.outer(scale, scale), dtype=np.float64)


def main() -> None:
    source, target = Path(sys.argv[1]), Path(sys.argv[2])
    penalty = json.loads((source / "options.json").read_text()).get("penalty", 0.5)
    studies = sorted(source.glob("study-*.csv"))
    networks = [partial_correlations(study, penalty) for study in studies]
    shared = np.mean(networks, axis=0)
    np.savetxt(target / "shared.csv", shared, delimiter=",")
    for study, network in zip(studies, networks, strict=True):
        np.savetxt(target / study.name, network - shared, delimiter=",")


if __name__ == "__main__":
    main()
