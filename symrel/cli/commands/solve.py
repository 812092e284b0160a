from argparse import Namespace

from symrel.analysis.measures.closed_forms import ask, usual_measures
from symrel.analysis.measures.evaluation import check_digits
from symrel.analysis.measures.shown_results import answers, conditions_of
from symrel.cli import printing
from symrel.cli.inputs import read_model
from symrel.report.sections import answer_rows


def run(options: Namespace) -> None:
    check_digits(options.digits)
    model, _ = read_model(options)
    questions = [ask(model, text) for text in dict.fromkeys(options.measures or usual_measures(model))]
    solved = [answers(question, options.digits, options.numeric) for question in questions]
    needs = [conditions_of(question, found) for question, found in zip(questions, solved, strict=True)]
    if options.json:
        entries = {
            answer.label: printing.entry(model, answer.formula, answer.value, options.digits, conditions)
            for found, conditions in zip(solved, needs, strict=True)
            for answer in found
        }
        printing.print_json(entries)
        return
    every = [answer for found in solved for answer in found]
    formulas = [answer.formula for answer in every]
    conditions = list(dict.fromkeys(condition for conditions in needs for condition in conditions))
    if options.latex:
        printing.print_latex([answer_rows(every, options.digits), *printing.latex_notes(model, formulas, conditions)])
        return
    for answer in every:
        printing.print_result(answer.label, answer.formula, answer.value, options.digits)
    printing.print_notes(model, formulas, conditions, any(answer.value is not None for answer in every))
