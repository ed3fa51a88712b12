import os
import sys

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"  # before NumPy loads


def main() -> None:
    from benchmarks import advice, analyses, clusters, commands, cubes, explore, kernels, solvers

    groups = {
        "kernels": kernels.against_the_floor,
        "svd": kernels.against_svd,
        "ist": kernels.ist,
        "bayes": solvers.speed,
        "commands": commands.whole_commands,
        "release": commands.against_release,
        "reconstructions": commands.reconstructions,
        "data": commands.measured_data,
        "advice": advice.advice,
        "large-design": advice.large_design,
        "sweep": commands.efficiency,
        "clusters": clusters.clusters,
        "scale": commands.scale,
        "cubes": cubes.large_cubes,
        "merge": cubes.merging,
        "analyses": analyses.analyses,
        "explore": explore.page,
    }
    if unknown := set(sys.argv[1:]) - set(groups):
        sys.exit(f"unknown group {unknown.pop()!r}; choose from {', '.join(groups)}")
    print("| work | measured | target |\n|---|---|---|")
    for name in sys.argv[1:] or groups:
        for row in groups[name]():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
