from argparse import Namespace

from symrel.analysis.measures.closed_forms import usual_measures
from symrel.cli.inputs import check_output, read_model, varied
from symrel.report.figures.tables import table, table_suffix


def run(options: Namespace) -> None:
    check_output(options, options.output)
    if options.output is not None:
        table_suffix(options.output)
    model, _ = read_model(options)
    found = table(model, options.measures or usual_measures(model), varied(options), digits=options.digits)
    if options.output is not None:
        found.save(options.output)
    else:
        print(found.csv() if options.csv else found.latex() if options.latex else f"{found}\n", end="")
