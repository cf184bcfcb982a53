import itertools

import numpy as np
import pytest

from wk_env import InputError, Instance, UnsupportedError, make_workload, workloads
from wk_env.workloads import broad

RANDOM = ["uniform", "zipf", "drift", "cyclic", "scan", "markov", "bursts", "revisit", "habits", "crowd", "mixed"]
RANDOM += ["lifetimes"]


@pytest.mark.parametrize("name", RANDOM)
def test_seeds_and_streams(name):
    workload = make_workload(f"{name}:length=600")
    drawn = [workload.instance(seed=s, stream=each) for s in (0, 1) for each in ("train", "validation", "test")]
    assert len(set(drawn)) == 6
    assert drawn[-1] == workload.instance(seed=1)
    assert [len(drawn[0]), len(make_workload(f"{name}:length=1").instance())] == [600, 1]


def test_zipf_frequencies():
    counts = np.bincount(workloads.Zipf(length=100_000, points=4).sample(np.random.default_rng(0)))
    assert counts / counts.sum() == pytest.approx(np.array([12, 6, 4, 3]) / 25, abs=0.006)


def test_each_workload_has_its_structure():
    rng = np.random.default_rng(0)
    assert workloads.Cyclic(length=7, points=3, noise=0).sample(rng).tolist() == [0, 1, 2, 0, 1, 2, 0]
    assert len(set(workloads.Scan(length=100, share=1).sample(rng))) == 100
    walk = workloads.Markov(successors=1, jump=0).sample(rng).tolist()
    assert len(set(itertools.pairwise(walk))) == len(set(walk[:-1]))
    assert np.mean(workloads.Bursts(length=20_000, hot=3, hot_share=0.7).sample(rng) < 3) == pytest.approx(
        0.7, abs=0.02
    )
    drifting = workloads.Drift(length=20_000, exponent=2).sample(rng).reshape(10, -1)
    assert len({np.bincount(part).argmax() for part in drifting}) > 5


def test_habits():
    rng = np.random.default_rng(0)
    for trips, share_of_new in ((0, 0.3), (1, 0.75)):
        habits = workloads.Habits(length=20_000, points=5, novelty=0.3, routine=0, trips=trips, spell_length=500)
        requests = habits.sample(rng)
        assert len(set(requests)) / 20_000 == pytest.approx(share_of_new, abs=0.015)
    commute = workloads.Habits(length=50, novelty=0, trips=0, locality=1, reach=1).sample(rng)
    assert commute.tolist() == commute[:2].tolist() * 25


@pytest.mark.parametrize("routine", [0, 0.4])
def test_a_routine_repeats_earlier_moves(routine):
    """Among 1,000 equally likely points, a move is seldom made twice by chance."""
    habits = f"habits:length=30000,points=1000,exponent=0,novelty=0,locality=0,loyalty=0,trips=0,routine={routine}"
    moves = list(itertools.pairwise(make_workload(habits).instance().requests.tolist()))
    assert 1 - len(set(moves)) / len(moves) == pytest.approx(routine, abs=0.02)


def test_crowd():
    rng = np.random.default_rng(0)

    def log_counts(**parameters):
        requests = workloads.Crowd(length=400_000, points=400, locality=0, **parameters).sample(rng)
        return np.log([np.bincount(part, minlength=400) for part in requests.reshape(2, -1)])

    steady, swinging = log_counts(inequality=0.6, swing=0), log_counts(inequality=0, swing=0.6, period=50_000)
    assert steady[0].std() == pytest.approx(0.6, abs=0.06)
    assert np.corrcoef(steady)[0, 1] > 0.95 > 0.4 > np.corrcoef(swinging)[0, 1]
    grouped = workloads.Crowd(length=20_000, points=5000, locality=0.3, reach=1).sample(rng)
    assert np.mean(grouped[1:] == grouped[:-1]) == pytest.approx(0.3, abs=0.015)


def test_assorted_lengths_span_their_range():
    lengths = [len(make_workload("assorted").instance(seed=seed)) for seed in range(60)]
    assert 150 <= min(lengths) < 400 < 15_000 < max(lengths) <= 30_000


def test_assorted_outgrows_a_fleet_of_the_given_size():
    def share_outgrowing(description):
        return np.mean([make_workload(description).instance(seed=seed).num_points > 3000 for seed in range(60)])

    assert share_outgrowing("assorted") == 0
    assert share_outgrowing("assorted:servers=4000") == pytest.approx(0.3, abs=0.12)


@pytest.mark.parametrize(
    "description",
    [
        *("habits:trips=2", "habits:routine=2", "habits:spell_length=0"),
        *("crowd:swing=-1", "crowd:reach=0", "assorted:servers=-1", "broad:short=2"),
    ],
)
def test_bad_parameters_are_named(description):
    with pytest.raises(InputError, match=description.split(":")[1].split("=")[0]):
        make_workload(description)


def test_windows_come_from_the_trace():
    windows = workloads.TraceWindows("abcdefgh", 3)
    assert {tuple(windows.sample(np.random.default_rng(s))) for s in range(99)} == {(i, i + 1, i + 2) for i in range(6)}
    with pytest.raises(InputError, match="length of the trace"):
        workloads.TraceWindows("ab", 3)


def test_vertex_cover_sequence():
    expected = Instance(("ab" * 2 + "bc" * 2) * 2, "1@2,1@1")
    assert workloads.VertexCover(edges=[("a", "b"), ("b", "c")], heavy=1, weight=2).instance() == expected
    assert make_workload("vertex-cover:edges=a-b/b-c,heavy=1,weight=2").instance() == expected


def test_recursive_gap_follows_the_papers_procedure():
    def generate(subset, level):
        for _ in range(2**level):
            if level == 2:
                yield from subset
            else:
                for smaller in itertools.combinations(subset, len(subset) // 2):
                    yield from generate(smaller, level + 1)

    assert workloads.GapRecursive(classes=3, scale=2).instance() == Instance(generate(range(12), 0), "4@4,2@2,1@1")


@pytest.mark.parametrize(
    "description",
    [
        "gap-recursive:classes=4",
        "gap-recursive:classes=1000000",
        "gap-recursive:size=99999999",
        "gap-two-class:points=400000000",
        "gap-two-class:points=40",
        "vertex-cover:weight=1000000",
        "zipf:length=1000000000000",
    ],
)
def test_huge_sizes_are_refused(description):
    with pytest.raises(UnsupportedError, match="limit"):
        make_workload(description)


@pytest.mark.parametrize("description", ["zipff", "zipf:point=3", "zipf:points=x", "zipf:length=0", "cyclic:noise=2"])
def test_bad_descriptions(description):
    with pytest.raises(InputError, match=r"zipf|length|noise"):
        make_workload(description)


def test_nested_loops_sweep_each_block():
    requests = workloads.NestedLoops(length=40, points=4, block=2, sweeps=2).sample(np.random.default_rng(0))
    assert "".join(map(str, requests)) in "01012323" * 7


def test_delayed_points_return_as_often_and_as_late_as_asked():
    requests = workloads.Delayed(length=5000, delay=100, jitter=0, share=0.5, returns=2).sample(
        np.random.default_rng(0)
    )
    visits = [np.flatnonzero(requests == point) for point in range(200, 2000)]
    assert {len(each) for each in visits} == {1, 3}
    assert np.mean([len(each) == 3 for each in visits]) == pytest.approx(0.5, abs=0.05)
    assert np.concatenate(list(map(np.diff, visits))).mean() == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("size", [1, 3, 200])
def test_programs_have_any_size_and_length(size):
    for seed, length in itertools.product(range(25), (1, 2, 300)):
        workload = workloads.Programs(length=length, size=size)
        assert len(workload.instance(seed=seed)) == length
    assert workload.instance(seed=1) == workload.instance(seed=1) != workload.instance(seed=2)


def test_broad_has_footprints_below_and_far_above_the_fleet():
    points = [make_workload("broad:servers=30").instance(seed=seed).num_points for seed in range(60)]
    assert min(points) < 60 < 3000 < max(points)


@pytest.mark.parametrize("seed", range(10))
def test_scans_leave_the_requests_in_order_and_never_return(seed):
    job = np.arange(-20, 480) % 100 - 50
    requests = broad.interrupted(np.random.default_rng(seed), job, 40)
    scanned = requests[~np.isin(requests, job)]
    assert requests[np.isin(requests, job)].tolist() == job.tolist()
    assert 0.3 * 40 <= len(set(scanned)) == len(scanned) <= 5 * 3 * 40


@pytest.mark.parametrize("seed", range(10))
def test_a_rerun_repeats_nearly_all_of_its_job(seed):
    requests = broad.rerun(np.random.default_rng(seed), np.arange(1000), 40)
    runs = np.split(own := requests[requests < 1000], 1 + np.flatnonzero(np.diff(own) < 0))
    assert 2 <= len(runs) <= 6
    assert list(map(len, runs)) == pytest.approx([970] * len(runs), abs=25)
    assert np.bincount(requests)[1000:].max(initial=1) == 1


@pytest.mark.parametrize("servers", [1, 2, 30])
def test_broad_suits_any_fleet(servers):
    assert min(len(workloads.Broad(servers=servers).instance(seed=seed)) for seed in range(80)) >= 1


@pytest.mark.parametrize("servers", [1, 30])
def test_varied_suits_any_fleet(servers):
    assert min(len(workloads.Varied(servers=servers).instance(seed=seed)) for seed in range(40)) >= 1


@pytest.mark.parametrize("servers", [1, 200])
def test_varied_keeps_to_its_lengths_with_any_ingredient(servers):
    workload = workloads.Varied(servers=servers, textbook=0.8, scans=0.5, shortest=600, longest=2000)
    lengths = [len(workload.instance(seed=seed)) for seed in range(80)]
    assert 600 <= min(lengths) < max(lengths) == 2000
    with pytest.raises(InputError, match="shortest"):
        workloads.Varied(servers=1, scans=1, shortest=1000).instance()


def test_a_working_set_of_varied_comes_back_after_its_scans():
    for seed in range(10):
        requests = workloads.Varied(servers=40, scans=1).instance(seed=seed).requests
        visits = np.bincount(requests)
        assert visits[requests[0]] == visits[requests[-1]] >= 3
        assert np.count_nonzero(visits == 1) >= 40


def test_the_long_instances_of_varied_are_long_whatever_the_fleet():
    lengths = [len(workloads.Varied(servers=2, long=1).instance(seed=seed)) for seed in range(6)]
    assert 25_000 <= min(lengths) < max(lengths) <= 160_000
    with pytest.raises(InputError, match="long"):
        workloads.Varied(long=1.5)


def test_lifetimes_have_their_tail_of_visits_and_their_echoes():
    rng = np.random.default_rng(0)
    visits = np.bincount(workloads.Lifetimes(length=100_000, gap=5, tail=2, echoes=0).sample(rng))
    assert [np.sum(visits >= n) / np.sum(visits >= 1) for n in (2, 3)] == pytest.approx([1 / 4, 1 / 9], abs=0.01)
    echoing = workloads.Lifetimes(length=100_000, tail=100, echoes=0.6).sample(rng)
    assert len(set(echoing)) / 100_000 == pytest.approx(0.4, abs=0.01)
