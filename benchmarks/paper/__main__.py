"""The examples of Yang, Lei, Baker and Lin: error against M/N for each solver, with and without rotation.

The default is a quick look. --full takes the paper's 100 replicates. An interrupted run resumes where it was.
"""

from ..harness import options, run
from . import figures
from .examples import EXAMPLES, REWEIGHTED, SOLVERS, replicate_errors


def main():
    parser = options(__doc__)
    parser.add_argument("--full", action="store_true", help="100 replicates of every example")
    parser.add_argument("--replicates", type=int, default=3)
    parser.add_argument("--highdim", type=int, default=1, help="replicates of the example with 100 inputs")
    arguments = parser.parse_args()
    counts = dict.fromkeys(EXAMPLES, arguments.replicates) | {"highdim": arguments.highdim}
    tasks = [
        {"name": name, "n_runs": n_runs, "solver": solver, "replicate": replicate}
        for name, (sizes, _) in EXAMPLES.items()
        for replicate in range(100 if arguments.full else counts[name])
        for n_runs in sizes
        for solver in SOLVERS
        if (name, solver) != ("highdim", REWEIGHTED)  # nor does the paper run it
    ]
    tasks.sort(key=lambda task: task["replicate"])
    figures.publish(run(replicate_errors, tasks, arguments, "paper"), arguments.out)


if __name__ == "__main__":
    main()
