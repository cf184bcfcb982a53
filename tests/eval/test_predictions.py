"""wk-eval run --predictions."""

import numpy as np
import pytest

import baselines
from eval.cli import main
from eval.comparison import contenders
from eval.comparison.predictors import find_predictors
from tests.eval.comparisons import plan_for, rows
from wk_env import Instance, make_workload, rollout
from wk_env.envs.rollouts import ServesWholeInstances
from wk_env.predictions import with_predictions

WORKLOAD = "zipf:length=200,points=20"
FURTHEST = f"mine={__name__}:Furthest"
WARNING = "Oracle predictions use the future."


class Furthest(ServesWholeInstances):
    """Evict the point that is predicted last."""

    deterministic = True
    context_columns = ("prediction",)
    seen = None

    def reset(self, state, seed): ...

    def act(self, state): ...

    def serve_instance(self, instance, fleet, seed):
        Furthest.seen = instance.context["prediction"].tolist()
        points = [None] * fleet.num_servers
        due = np.full(fleet.num_servers, np.inf)
        servers = []
        for point, time in zip(instance.requests.tolist(), Furthest.seen, strict=True):
            server = points.index(point) if point in points else due.argmax()
            points[server] = point
            due[server] = time
            servers.append(server)
        return np.array(servers)


class Silent:
    def reset(self, state, seed): ...

    def act(self, state): ...


class Misspelt(Silent):
    context_columns = "prediction"


def test_a_sweep_of_noise_gives_repeatable_rows_flat_lines_and_a_warning_everywhere(program, tmp_path, sections):
    source = ("--workload", WORKLOAD, "--instances", 1, "--fleet", "5@1", "--augmentation", 1, "--seeds", 2)
    flags = ("--predictions", "oracle:noise=0,3,50", "--predictions", "popularity", "--no-online-bound")
    status, output, _ = program(
        main, "run", *source, *flags, "--policy", FURTHEST, "--policy", "random", "--out", tmp_path
    )
    assert status == 0
    instance = make_workload(WORKLOAD).instance("5@1")
    found = rows(tmp_path)
    for row in found:
        seed = int(row["seed"])
        predicted = with_predictions(instance, row["predictions"], seed)
        assert rollout(baselines.make(row["resolved_policy"]), predicted, 1, seed).cost == float(row["cost"])
        assert row["uses_future"] == str(row["policy"] == "mine" and row["predictions"] != "popularity")

    def ratios(policy):
        own = [row for row in found if row["policy"] == policy]
        return [np.mean([float(row["ratio"]) for row in own if row["noise"] == f"{level}.0"]) for level in (0, 3, 50)]

    (figure,) = sections["Ratio against noise"].figures
    mine, flat, _ = figure.axes[0].lines
    assert [mine.get_ydata(), flat.get_ydata()] == [pytest.approx(ratios(name)) for name in ("mine", "random")]
    assert 1 == ratios("mine")[0] < ratios("mine")[1] < ratios("mine")[2]
    assert (len(set(flat.get_ydata())), flat.get_marker()) == (1, "")
    # The optimum once, two seeds of the random policy, and the other twice for each noise and once for the rest.
    assert len(list((tmp_path / "rows").iterdir())) == 1 + 2 + 2 * 2 + 2

    assert {figure.get_suptitle() for section in sections.values() for figure in section.figures} == {WARNING}
    assert all(WARNING in table.title for section in sections.values() for table in section.tables)
    markdown, latex = ((tmp_path / name).read_text() for name in ("table.md", "table.tex"))
    assert markdown.count(WARNING) == markdown.count("**") / 2
    assert latex.count(WARNING) == latex.count("\\caption")
    assert output.count(WARNING) == 3  # Two tables and the headline


@pytest.mark.usefixtures("without_page")
@pytest.mark.parametrize("flags", [("--predictions", "next"), ("--context", "prediction=next")])
def test_a_files_predictions_are_moved_to_the_clock_of_what_is_kept(program, tmp_path, flags):
    (tmp_path / "a.csv").write_text("id,next\na,3\nb,5\na,4\na,inf\nb,inf\nc,inf\n")
    source = ("--trace", tmp_path / "a.csv", "--column", "id", "--fleet", "1@1", "--policy", FURTHEST, *flags)
    status, output, _ = program(main, "run", *source, "--offset", 1, "--limit", 4, "--out", tmp_path / "out")
    assert (status, Furthest.seen, "future" in output) == (0, [4, 3, np.inf, np.inf], False)
    status, _, error = program(main, "run", *source, "--sample", 0.99, "--out", tmp_path / "sample")
    assert (status, "wrong for a --sample" in error) == (2, True)


@pytest.mark.usefixtures("without_page")
def test_an_offset_does_not_turn_an_overdue_prediction_into_never(program, tmp_path):
    (tmp_path / "a.csv").write_text(
        "id,next\na,3\nb,5\na,1\nb,-1\na,6\n"
    )  # 1 less the offset is -1, the mark of never.
    source = ("--trace", tmp_path / "a.csv", "--column", "id", "--fleet", "1@1", "--predictions", "next")
    assert program(main, "run", *source, "--policy", FURTHEST, "--offset", 2, "--out", tmp_path / "out")[0] == 0
    assert Furthest.seen == pytest.approx([-1, np.inf, 4])


@pytest.mark.usefixtures("without_page")
def test_an_oracle_predicts_the_requests_that_are_kept(program, tmp_path):
    np.savetxt(tmp_path / "a.txt", make_workload(WORKLOAD).instance().requests, fmt="%d")
    source = ("--trace", tmp_path / "a.txt", "--fleet", "3@1", "--sample", 0.6, "--offset", 9, "--augmentation", 1)
    assert (
        program(main, "run", *source, "--predictions", "oracle", "--policy", FURTHEST, "--out", tmp_path / "out")[0]
        == 0
    )
    (row,) = rows(tmp_path / "out")
    (offline,) = rows(tmp_path / "out", "offline.csv")
    assert (row["ratio"], max(Furthest.seen)) == ("1.0", int(offline["requests"]) + 1)


def test_only_policies_that_may_read_predictions_run_at_every_level():
    instance = Instance("abc", "1@1", context={"pc": [1, 2, 3]})
    policies = ["lru", f"{__name__}:Silent", f"guard:{__name__}:Silent"]
    plan = plan_for([instance], policies, seeds=range(1), predictors=find_predictors(["oracle:noise=1..4"]))
    jobs = [{job.key: job for case in plan.cases for job in case.runs[each]} for each in plan.contenders]
    assert list(map(len, jobs)) == [1, 3, 3]
    assert [bool(job.instance.context) for each in jobs for job in each.values()] == [False, *[True] * 6]
    assert len({job.key for case in plan.cases for job in (case.optimum, case.used_optimum)}) == 2
    with pytest.raises(ValueError, match="must be a tuple"):
        plan_for([instance], [f"{__name__}:Misspelt"])


def test_baselines_has_the_policies_that_need_predictions_only_when_there_are_some(monkeypatch):
    name = f"{__name__}:Furthest"
    monkeypatch.setattr(baselines, "POLICIES", ("lru", name))
    for columns, expected in ((set(), ["lru"]), ({"prediction"}, ["lru", name])):
        assert [each.name for each in contenders.find_contenders(["baselines"], (), columns)] == expected
