"""How tight and how fast the bracket is, and how much memory reading a long trace takes. About ten minutes.

python -m benchmarks.optimum TRACES    # the folder that holds brightkite/, citibike/ and cloudphysics/
"""

import multiprocessing
import re
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from baselines import estimate_optimum, exact_optimum
from baselines.offline.lp import solve_lp
from baselines.offline.visits import visits_of
from tests.oracles import literal_lp
from wk_env import Instance, make_workload, read_trace
from wk_env.traces import find_traces


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def peak_megabytes():
    return int(re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def warm_up():
    for method in ("lp", "lagrangian"):
        estimate_optimum(make_workload("zipf").instance(), method=method, gap=0)


def long_traces(traces):
    _, yardstick = timed(solve_lp, visits_of(make_workload("zipf:length=10000,points=200").instance("8@10,8@1")))
    print(f"HiGHS on the compact LP of 10,000 Zipf requests: {yardstick:.1f} s")
    files = {"cloudphysics/cloudPhysicsIO.txt": "32@10,32@1"} | {f"citibike/2017-0{m}.txt": "50@10,50@1" for m in "12"}
    for name, fleet in files.items():
        found, seconds = timed(estimate_optimum, Instance(read_trace(traces / name), fleet))
        print(
            f"{name}, {fleet}: {found.lower:,.1f} to {found.upper:,.0f}, upper/lower {1 + found.gap:.4f}, "
            f"{seconds:.1f} s, {seconds / yardstick:.2f} of HiGHS's time"
        )


def brightkite(traces):
    for fleet in ("2@10,2@1", "1@25,2@5,2@1"):
        loaded = [Instance(read_trace(path), fleet) for path in find_traces([traces / "brightkite"])]
        ratios = [1 + estimate_optimum(each).gap for each in loaded]
        excess = max(estimate_optimum(each).upper / exact_optimum(each).cost for each in loaded)
        print(
            f"brightkite, {len(ratios)} files, {fleet}: upper/lower at most {max(ratios):.4f}, mean "
            f"{statistics.fmean(ratios):.4f}; upper/exact at most {excess:.4f}"
        )


def against_the_lp(traces):
    sources = [
        make_workload(name).instance(seed=7).requests for name in ("zipf", "drift", "bursts", "markov", "cyclic")
    ]
    sources += [read_trace(traces / "brightkite/test/03.txt"), read_trace(traces / "citibike/2017-02.txt", limit=1500)]
    fleets = ("3@2,3@1", "2@30,2@1", "2@1000,4@1", "1@25,2@5,2@1", "1@1000,2@100,2@10,2@1", "1@16,1@8,1@4,2@2,2@1")
    fleets += ("1@1000,1@180,1@30,1@6,1@1",)
    shortfalls = [
        1 - estimate_optimum(each, method="lagrangian").lower / estimate_optimum(each, method="lp").lower
        for each in (Instance(requests, fleet) for requests in sources for fleet in fleets)
    ]
    print(f"Lagrangian bound below the LP, {len(shortfalls)} instances: at most {max(shortfalls):.3%}")


def bracket_of_length(length):
    estimate_optimum(make_workload("zipf:length=20000").instance())
    instance = make_workload(f"zipf:length={length},points=1000").instance("8@10,8@1")
    found, seconds = timed(estimate_optimum, instance)
    return found.gap, seconds, peak_megabytes()


def a_million_requests():
    (_, short, _), (gap, long, peak) = (in_new_process(bracket_of_length, length) for length in (10**5, 10**6))
    print(f"A million Zipf requests: gap {gap:.2%}, {peak:.0f} MB, {long:.1f} s, {long / short:.1f} times 100,000's")


def literal_against_compact():
    instance = make_workload("zipf").instance("1@25,2@5,2@1")
    compact, quick = timed(solve_lp, visits_of(instance))
    literal, slow = timed(literal_lp, instance)
    print(f"LP of 1,000 requests, three classes: compact {quick:.2f} s, literal {slow:.0f} s, {slow / quick:.0f} times")
    print(f"  values {compact.value:.4f} and {literal:.4f}")


def read_and_measure(path):
    requests, seconds = timed(read_trace, path)
    return len(requests), seconds, peak_megabytes()


def ten_million_requests():
    with tempfile.TemporaryDirectory() as folder:
        for name, header, row in (("a.txt", "", "{0}\n"), ("a.csv", "time,key\n", "1,{0}\n")):
            with Path(folder, name).open("w") as file:
                file.write(header)
                for block in np.split(np.arange(10**7) + 10**18, 100):
                    file.writelines(map(row.format, block.tolist()))
            count, seconds, peak = in_new_process(read_and_measure, Path(folder, name))
            print(f"Reading {name}, {count:,} distinct ids of 19 digits: {seconds:.1f} s, {peak:.0f} MB")


if __name__ == "__main__":
    warm_up()
    for measure in (long_traces, brightkite, against_the_lp):
        measure(Path(sys.argv[1]))
    for measure in (a_million_requests, ten_million_requests, literal_against_compact):
        measure()
