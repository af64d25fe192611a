"""Per cent of 228 outside problems solved, by fepsa and by its peers. Needs the 'peers' extra.

The peers run near their defaults, untuned, and are restarted until the budget is spent. The
default method was developed on these problems. NOMAD takes hours on them all, so it runs only when
it is named.
"""

import argparse

import arena
from arena.peers import PEERS

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    usual = ["fepsa", *(name for name in PEERS if name != "nomad")]
    parser.add_argument("solvers", nargs="*", default=usual, help="peers, or methods of fepsa")
    parser.add_argument("--only", default="", help="beginnings of names, such as cec/,rough/kink")
    parser.add_argument("--budget", type=int, default=200, help="evaluations over n + 1")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--journal", help="a file from which to resume")
    arguments = parser.parse_args()

    comparison = arena.compare(
        {name: PEERS.get(name, name) for name in arguments.solvers},
        arguments.only,
        seeds=range(1, arguments.seeds + 1),
        evals_per_dimension=arguments.budget,
        workers=arguments.workers,
        journal=arguments.journal,
    )
    print(comparison.solved((arguments.budget // 20, arguments.budget // 4, arguments.budget)))
    for run in comparison.runs:
        if run.error:
            print(f"{run.method} crashed on {run.problem}: {run.error}")
