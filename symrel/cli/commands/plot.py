from argparse import Namespace

from symrel.cli.commands.optimize import asked_optimum
from symrel.cli.inputs import check_output, read_model_and_values, scaled_names, span, varied
from symrel.extras import require
from symrel.report.figures.plots import plot, plot_suffix


def run(options: Namespace) -> None:
    check_output(options, options.output)
    if plot_suffix(options.output) != ".csv":
        require("matplotlib")
    model, goal = read_model_and_values(options, scaled_names(options)), options.minimize or options.maximize
    plot(
        model,
        list(dict.fromkeys([*options.measures, *([goal] if goal else [])])),
        *span(options.over, "--over"),
        vary=varied(options),
        points=options.points,
        log_x=options.log_x,
        log_y=options.log_y,
        fast=options.fast,
        rare=options.rare,
        optimum=asked_optimum(model, options, goal and options.over),
    ).save(options.output)
