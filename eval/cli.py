"""The commands of wk-eval."""

from eval.commands.attack import attack
from eval.commands.benchmark import benchmark
from eval.commands.best_ratio import best_ratio
from eval.commands.compile import compile_ahead
from eval.commands.optimum import optimum
from eval.commands.paper import paper
from eval.commands.run import run
from eval.commands.speed import speed
from wk_programs import commandline as shared

app = shared.new_app("Evaluate policies for the weighted k-server problem, and bound its optimum.")
for command in (run, benchmark, optimum, paper, attack, best_ratio, speed):
    app.command()(command)
app.command("compile")(compile_ahead)


def main(arguments: list[str] | None = None) -> None:
    shared.run_app(app, "wk-eval", arguments)
