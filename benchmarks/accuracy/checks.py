"""What the checks of the design, the runs and the distribution find on the benchmark's cases, and the time that they
take.
"""

import warnings
from cProfile import Profile
from pstats import Stats

import numpy as np

from rotsparse import AutoPCE

from .. import cases
from ..harness import column, options, print_table, run

CHECKS = ("faults_of_design", "_unsupported", "faults_of_distribution")


def findings(name, seed, data):
    case = cases.draw(name, seed, data)
    with warnings.catch_warnings(record=True, action="always") as caught, Profile() as profile:
        model = AutoPCE().fit(case.X, case.y)
    calls = Stats(profile).get_stats_profile().func_profiles
    said = {*(str(warning.message) for warning in caught), *model._quantity.cautions}
    return {"said": sorted(said), "share": sum(calls[check].cumtime for check in CHECKS) / calls["_fit_safely"].cumtime}


def main():
    arguments = options(__doc__, data=True, seeds=3).parse_args()
    names = cases.available([*cases.REFERENCE, *cases.SIMULATORS], arguments.data)
    tasks = [{"name": name, "seed": seed, "data": arguments.data} for name in names for seed in range(arguments.seeds)]
    records = run(findings, tasks, arguments, "checks")
    rows = [
        [
            name,
            sum(bool(r["said"]) for r in records if r["name"] == name),
            np.median(column(records, "share", name=name)),
        ]
        for name in names
    ]
    print_table(["case", "fits with a finding", "share of the time"], rows)
    for record in records:
        for text in record["said"]:
            print(f"\n{record['name']}, seed {record['seed']}: {text}")


if __name__ == "__main__":
    main()
