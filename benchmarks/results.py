"""From the costs that `benchmarks.learning` measured to docs/results.csv, docs/results.png and the summary tables.

python -m benchmarks.results OUT
"""

import statistics
import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from baselines.learned.run_folder import PRETRAINED
from benchmarks.breadth import TIERS
from benchmarks.learning import PARTS
from eval.report.tables import Table
from wk_programs.plotting import save_figure, style

DOCS = Path(__file__).parents[1] / "docs"
LATEST = PRETRAINED[-1]
SETTING = ["part", "data", "base_fleet", "augmentation"]
PEERS = ["lru", "lfu", "arc", "sieve", "s3-fifo", "lirs", "w-tinylfu"]


def wide(rows):
    """A column for each policy. A trained one has the median of its seeds."""
    rows = rows.assign(policy=rows["policy"].str.replace(r", seed \d", "", regex=True))
    costs = rows.groupby([*SETTING, "policy"], sort=False)["cost"].median().unstack()
    return costs.join(rows.groupby(SETTING)["lower"].first())


def geometric_means(costs, divisor):
    ratios = costs.drop(columns="lower").div(costs[divisor], axis=0).dropna(axis=1)
    return ratios.apply(statistics.geometric_mean)


def show(title, columns, style=".3f"):
    frame = pd.DataFrame(columns)
    frame = frame.sort_values(frame.columns[0]).dropna(how="all")
    rows = [[name, *("" if pd.isna(x) else f"{x:{style}}" for x in row)] for name, row in frame.iterrows()]
    print(Table(title, ["policy", *map(str, frame.columns)], rows).markdown())


def draw(by_size):
    with style():
        figure = Figure((6, 3.6))
        axes = figure.subplots()
        for name, marker in zip(("lru", "arc", "s3-fifo", "pretrained-v1", "hazard", LATEST), "osD^vP", strict=True):
            axes.plot(list(by_size), [each[name] for each in by_size.values()], marker=marker, label=name)
        axes.axhline(1, color="black", linestyle="--", linewidth=1, label="optimum")
        axes.set(xscale="log", xlabel="servers, all of one weight", ylabel="misses / optimum, geometric mean")
        axes.set_xticks(list(by_size), list(map(str, by_size)))
        axes.minorticks_off()
        figure.legend(loc="outside right upper")
        save_figure(figure, DOCS / "results.png")


def show_tiers(part):
    tiers = part("tiers").dropna(axis=1, how="all")
    columns = {"55 settings": geometric_means(tiers, "lower")}
    columns |= {fleet: geometric_means(part("tiers", [fleet]), "lower") for fleet in TIERS}
    costs = tiers.drop(columns="lower")
    columns["worst over the best"] = costs.div(costs.min(axis=1), axis=0).max()
    columns |= {data: geometric_means(each, "lower") for data, each in part("long_tiers").groupby("data")}
    show("Tiers: over the lower bound", columns)

    halves = pd.concat(map(part, ("halves", "halves_from_random"))).groupby(SETTING[1:]).first()
    columns = {}
    for fleet, each in halves.groupby("base_fleet"):
        columns[fleet] = geometric_means(each, LATEST)
        columns[f"{fleet}, worst"] = each.drop(columns="lower").div(each[LATEST], axis=0).max()
    show(f"Second halves: over {LATEST}", columns, ".4f")
    show("The tiered environment: total cost", part("tiers_ppo").droplevel(SETTING[:3]).T, ",.0f")


def main(out):
    rows = pd.concat(pd.read_csv(out / f"{part}.csv", dtype={"augmentation": str}) for part in PARTS)
    rows.to_csv(DOCS / "results.csv", index=False, lineterminator="\n")
    costs = wide(rows)

    def part(name, fleet=slice(None)):
        return costs.loc[pd.IndexSlice[[name], :, fleet, :], :]

    brightkite = pd.concat([part("brightkite"), part("ppo")]).groupby("augmentation").first()
    show("BrightKite: total cost by augmentation", brightkite.T, ",.1f")
    by_size = {size: geometric_means(part("systems", [f"{size}@1"]), "lower") for size in (32, 256, 1000)}
    systems = part("systems").drop(columns="lower")
    columns = {"33 settings": geometric_means(part("systems"), "lower"), **by_size}
    columns["worst over the best classic rule"] = systems.div(systems[PEERS].min(axis=1), axis=0).max()
    columns["128@1, paper's augmentation"] = geometric_means(part("paper_fleet"), "lower")
    show("Systems: over the optimum", columns, ".4f")
    fleets = part("weighted").index.unique("base_fleet")
    show("Systems: over ski-rental", {each: geometric_means(part("weighted", [each]), "ski-rental") for each in fleets})
    show_tiers(part)
    draw(by_size)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
