"""The ``rfu`` command."""

import argparse
import contextlib
import json
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

from . import ConvergenceError, Model, __version__, simulate, solve, sweep
from .numerics import checks
from .numerics.storage import write_atomically
from .paper.parameters import PROFILES, check_parameters
from .publish import BuildError
from .theory.activations import ACTIVATIONS
from .theory.classifiers import CLASSIFIERS, Penalty
from .theory.quantities import DEFAULT_LEVEL, DEFAULT_QUANTITIES, parse_quantities
from .theory.sweeps import STATE_COLUMNS

Arguments = argparse.Namespace
MODEL_OPTIONS = {
    "p_over_n": "features per sample",
    "n_over_d": "samples per input dimension",
    "noise_variance": "variance of the label noise",
    "signal_variance": "variance of the teacher's field",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"rfu: error: {message} (see '{self.prog} --help')\n")


def _model(arguments: Arguments) -> Model:
    given = {name: getattr(arguments, name) for name in (*MODEL_OPTIONS, "activation")}
    given = {name: value for name, value in given.items() if value is not None}
    if not arguments.matched:
        return Model(**given)
    if fixed := sorted(given.keys() & {"p_over_n", "activation"}):
        raise ValueError(
            f"--matched has p = d and no activation; drop --{fixed[0].replace('_', '-')}"
        )
    return Model.matched(
        **{"n_over_d": Model.n_over_d, "noise_variance": Model.noise_variance} | given
    )


def _penalty(arguments: Arguments) -> Penalty:
    if arguments.penalty is None:
        return None if arguments.classifier == "bayes_optimal" else "loss"
    with contextlib.suppress(ValueError):
        return float(arguments.penalty)
    return arguments.penalty


def _solve(arguments: Arguments) -> None:
    model, method = _model(arguments), (arguments.classifier, _penalty(arguments))
    fit = solve(model, *method)
    training = CLASSIFIERS[arguments.classifier].training_quantity
    table = sweep(model, *method, [*DEFAULT_QUANTITIES, training], level=arguments.level)
    row = table.to_dict("records")[0] | {
        "lambda": fit.penalty,
        "unseen_variance": model.unseen_variance,
    }
    row |= {
        name: getattr(fit, name) for name in ("m_hat", "q_hat", "v_hat", "residual", "iterations")
    }
    if arguments.json:
        print(json.dumps(row, indent=2, allow_nan=False))
        return
    for name, value in row.items():
        if value is not None:
            print(f"{name:<28}{value:.8g}" if isinstance(value, float) else f"{name:<28}{value}")
    if fit.penalty_at_boundary:
        print("\nThe objective still improves at the end of the search: lambda is not an optimum.")


def _simulate(arguments: Arguments) -> None:
    model, method = _model(arguments), (arguments.classifier, _penalty(arguments))
    names = ("d", "trials", "seed", "features", "level", "measure", "test_size", "workers")
    options = {name: getattr(arguments, name) for name in names}
    table = simulate(
        model, *method, cache=not arguments.no_cache, progress=sys.stderr.isatty(), **options
    )
    if arguments.out:
        write_atomically(arguments.out, table.to_csv(index=False).encode())
    if arguments.json:
        rows = table.astype(object).where(table.notna(), None).to_dict("records")
        print(json.dumps(rows, indent=2, allow_nan=False))
        return
    columns = [*STATE_COLUMNS[1:], *(one.column for one in parse_quantities(None, arguments.level))]
    summary = {"mean": table[columns].mean(), "standard error": table[columns].sem()}
    summary["theory"] = sweep(model, *method, level=arguments.level)[columns].iloc[0]
    print(f"{len(table)} trials at n = {table.n[0]}, p = {table.p[0]}, d = {table.d[0]}")
    print(pd.DataFrame(summary).to_string(float_format="{:.5g}".format, na_rep="-"))


def _reproduce(arguments: Arguments) -> None:
    from .plots.panels import reproduce  # Matplotlib is slow to load

    d, trials = PROFILES[arguments.profile]
    arguments.out.mkdir(parents=True, exist_ok=True)
    seed = checks.whole("seed", arguments.seed, 0)
    report = reproduce(
        arguments.out, d, 0 if arguments.theory_only else trials, seed, sys.stderr.isatty()
    )
    counts = "; ".join(
        f"{verdict}: {count}" for verdict, count in report.verdict.value_counts().items()
    )
    print(f"Wrote {report.panel.nunique()} panels and report.csv to {arguments.out} ({counts}).")


def _parameters(arguments: Arguments) -> dict[str, Any]:
    from .publish.parameter_files import read_parameters

    values: dict[str, Any] = {}
    for path in arguments.file:
        values |= read_parameters(path)
    return (
        values
        | dict(arguments.parameter)
        | ({"profile": arguments.profile} if arguments.profile else {})
    )


def _run(arguments: Arguments) -> None:
    import nbformat

    from .publish.execution import execute
    from .publish.sources import Sources

    chapter = Sources(arguments.source).chapter(arguments.chapter)
    parameters = check_parameters(_parameters(arguments), chapter.defaults)
    out = arguments.out or Path(f"{chapter.name}.ipynb")
    if out.is_dir() or out.suffix != ".ipynb":
        out = out / f"{chapter.name}.ipynb"
    if arguments.out is None and out.exists():
        raise ValueError(f"{out} exists; to replace it, pass --out {out}")
    write_atomically(out, nbformat.writes(execute(chapter, parameters)).encode())
    print(f"Wrote {out}")


def _book(arguments: Arguments) -> None:
    from .publish.build import build_book

    jobs = None if arguments.jobs is None else checks.whole("jobs", arguments.jobs)
    options = {"source": arguments.source, "repository": arguments.repository, "jobs": jobs}
    build_book(arguments.out, _parameters(arguments), **options)
    print(f"The book is at {arguments.out / 'index.html'}")


def _add_model_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    for name, meaning in MODEL_OPTIONS.items():
        add(
            f"--{name.replace('_', '-')}",
            type=float,
            metavar="X",
            help=f"{meaning} (default {getattr(Model, name)})",
        )
    add("--activation", metavar="NAME", help=f"{', '.join(ACTIVATIONS)} (default erf)")
    add("--matched", action="store_true", help="no features: logistic regression with p = d")
    add(
        "--classifier",
        default="erm",
        metavar="NAME",
        help=f"{', '.join(CLASSIFIERS)} (default erm)",
    )
    add("--penalty", metavar="RULE", help="a number, error, loss or evidence (default loss)")
    add(
        "--level",
        type=float,
        default=DEFAULT_LEVEL,
        metavar="X",
        help="level of the calibration (default %(default)s)",
    )
    add("--json", action="store_true", help="print JSON")


def _add_chapter_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter; overrides files",
    )
    add("-f", "--file", type=Path, action="append", default=[], help="parameters in YAML or JSON")
    add("--profile", choices=PROFILES, help="size of the experiments (default standard)")
    add(
        "--source",
        type=Path,
        metavar="DIR",
        help="your own copy of _config.yml, _toc.yml and book/",
    )


def _parser() -> argparse.ArgumentParser:
    plain = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        prog="rfu",
        description="Theory and experiments on uncertainty in random-features classification.",
        epilog="example:\n  rfu solve --p-over-n 0.5 --penalty error",
        formatter_class=plain,
    )
    parser.add_argument("--version", action="version", version=f"rfu {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        action: Callable[[Arguments], None], summary: str, example: str
    ) -> argparse.ArgumentParser:
        name = action.__name__.lstrip("_")
        epilog = f"example:\n  rfu {name} {example}"
        sub = commands.add_parser(
            name, help=summary, description=summary, epilog=epilog, formatter_class=plain
        )
        sub.add_argument("--traceback", action="store_true", help="show the details of an error")
        sub.set_defaults(action=action)
        return sub

    _add_model_options(
        command(
            _solve,
            "solve the theory for one model",
            "--classifier empirical_bayes --penalty evidence",
        )
    )

    sub = command(
        _simulate, "run finite-size trials beside the theory", "--penalty 0.5 --d 100 --trials 10"
    )
    _add_model_options(sub)
    sub.add_argument("--d", type=int, default=200, help="input dimension (default %(default)s)")
    sub.add_argument("--trials", type=int, default=30, metavar="N", help="(default %(default)s)")
    sub.add_argument("--seed", type=int, default=0, metavar="N", help="(default %(default)s)")
    sub.add_argument(
        "--features", default="nonlinear", metavar="KIND", help="nonlinear (default) or gaussian"
    )
    sub.add_argument(
        "--measure", default="overlaps", metavar="WAY", help="overlaps (default) or counted"
    )
    sub.add_argument(
        "--test-size",
        type=int,
        default=50_000,
        metavar="N",
        help="points to count on (default %(default)s)",
    )
    sub.add_argument("--workers", type=int, metavar="N", help="processes (default: every core)")
    sub.add_argument(
        "--no-cache", action="store_true", help="neither read nor store finished trials"
    )
    sub.add_argument("--out", type=Path, metavar="FILE", help="write every trial as CSV")

    sub = command(
        _reproduce, "redraw the paper's 23 panels and audit them", "--out figures --theory-only"
    )
    sub.add_argument(
        "--out",
        type=Path,
        default=Path("_build/figures"),
        metavar="DIR",
        help="(default %(default)s)",
    )
    sub.add_argument(
        "--profile",
        choices=PROFILES,
        default="standard",
        help="size of the experiments (default %(default)s)",
    )
    sub.add_argument("--seed", type=int, default=0, metavar="N", help="(default %(default)s)")
    sub.add_argument("--theory-only", action="store_true", help="leave out the simulated points")

    sub = command(
        _run, "execute one chapter with your parameters", "calibration -p n_over_d 10 -p level 0.9"
    )
    sub.add_argument("chapter", help="its name, such as calibration, or the path of its .py file")
    _add_chapter_options(sub)
    sub.add_argument(
        "--out", type=Path, metavar="PATH", help="notebook or folder (default CHAPTER.ipynb)"
    )

    sub = command(_book, "execute the chapters and build the site", "--profile paper --out site")
    _add_chapter_options(sub)
    sub.add_argument(
        "--out", type=Path, default=Path("_build/html"), metavar="DIR", help="(default %(default)s)"
    )
    sub.add_argument(
        "--repository", default="", metavar="URL", help="adds repository and launch buttons"
    )
    sub.add_argument("--jobs", type=int, metavar="N", help="chapters at once (default: one a core)")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; return 2 for bad input and 1 for a computation or build that failed."""
    arguments = _parser().parse_args(argv)
    try:
        arguments.action(arguments)
    except KeyboardInterrupt:
        print("rfu: interrupted; finished work is cached", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as in `rfu simulate --json | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError, ConvergenceError, BuildError, ModuleNotFoundError) as error:
        if arguments.traceback:
            raise
        message = " ".join(str(error).split())
        if isinstance(error, ModuleNotFoundError):
            message += "; this command needs the 'book' extra: in a checkout, pip install '.[book]'"
        print(f"rfu: error: {message}", file=sys.stderr)
        return 2 if isinstance(error, ValueError) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
