import os
from argparse import Namespace

from symrel.cli.inputs import check_output, read_limit, read_model, scaled_names
from symrel.errors import InputError
from symrel.output import write_whole
from symrel.report.derivation import document_suffix
from symrel.report.outline import derivation_of, derive


def run(options: Namespace) -> None:
    for path in (options.output, options.macros):
        check_output(options, path)
    if options.output:
        document_suffix(options.output)
        if options.macros and os.path.realpath(options.macros) == os.path.realpath(options.output):
            raise InputError("the document and the macros need two files")
    if scaled_names(options):
        law = read_limit(options)
        page = derivation_of(law.model, options.measures, law)
    else:
        page = derive(read_model(options)[0], *options.measures, terms=options.terms)
    if options.output:
        page.save(options.output)
    else:
        print(page.latex(), end="")
    if options.macros:
        write_whole(options.macros, page.macros())
