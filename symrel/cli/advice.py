"""What each command can do about a job that is too large. It names only what that command accepts."""

from argparse import Namespace

_SET = "Fix some parameters (--set)"
_WAYS_OUT = {
    "solve": f"{_SET}, ask for the limit law (symrel limit), ask for numbers (--numeric)",
    "limit": f"{_SET} that are not scaled",
    "derive": f"{_SET}, name fewer measures",
    "check": _SET,
    "plot": "Make the model smaller",
    "sensitivity": f"{_SET}, give the others numbers under [values]",
    "target": f"{_SET}, give a range to search (--for NAME=FROM:TO)",
}


def way_out_for(options: Namespace) -> str:
    if getattr(options, "numeric", False):
        return "Make the model smaller"
    if options.command == "target" and "=" in options.unknown:
        return _SET
    if options.command == "solve" and (options.form == "flat" or (options.json and not options.form)):
        return f"Ask for named steps (--form steps). Or f{_WAYS_OUT['solve'][1:]}"
    advice = _WAYS_OUT.get(options.command, "Make the model smaller")
    return f"{advice}, take fewer --terms" if getattr(options, "terms", 0) else advice
