"""adabay's own commands, their flags and their help. They register in ``adabay.commands``, as any other does."""

import argparse
import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

_AddFlags = Callable[[argparse.ArgumentParser], None]


class _Command:
    """The module of the same name does the work. It is imported late, so that --help needs no numerical library."""

    def __init__(self, add_flags: _AddFlags, summary: str, examples: tuple[str, ...]) -> None:
        self.SUMMARY, self._add_flags, self._examples = summary, add_flags, examples

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        parser.description = f"{self.SUMMARY[0].upper()}{self.SUMMARY[1:]}."
        parser.epilog = "\n  adabay ".join(("example:", *self._examples))
        self._add_flags(parser)

    def run(self, arguments: argparse.Namespace) -> int | None:
        return importlib.import_module(f".{self._add_flags.__name__}", __package__).run(arguments)


def _command(summary: str, *examples: str) -> Callable[[_AddFlags], _Command]:
    return lambda add_flags: _Command(add_flags, summary, examples)


@_command(
    "write a commented design file to start from",
    "init binary -o trial.toml",
    "init binary --arms placebo low high -o doses.toml",
)
def init(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("endpoint", metavar="ENDPOINT", help="one of those that `adabay plugins` lists")
    arms = parser.add_mutually_exclusive_group()
    arms.add_argument("--single-arm", action="store_true", help="one arm, against a performance goal")
    arms.add_argument(
        "--arms",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="the arms' names, the control's first: placebo low high, or placebo,low,high",
    )
    _add_output(parser, "the file to write; by default it is printed")


@_command(
    "give a design's type I error, power, expected size and duration",
    "evaluate trial.toml",
    "evaluate three_looks.toml five_looks.toml --csv comparison.csv",
)
def evaluate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="design files, in TOML or JSON; several are compared"
    )
    _add_csv_and_json(parser, "a row for each scenario")
    _add_computation(parser)


@_command(
    "give each look's stopping rule in terms of the data",
    "boundaries trial.toml",
    "boundaries trial.toml --control 0.3 --csv boundaries.csv",
)
def boundaries(parser: argparse.ArgumentParser) -> None:
    _add_file(parser)
    where = parser.add_mutually_exclusive_group()
    _add_scenario(where, "the scenario under which each look is summarised")
    where.add_argument("--control", type=float, metavar="X", help="or the control arm's parameter")
    where.add_argument(
        "--standard-error",
        nargs="+",
        type=float,
        metavar="SE",
        help="or, under a prior on the effect, the estimate's standard error at each look",
    )
    _add_assume(parser, "a further statistic on which the rule depends, such as sd=2, or sd=2,2.1 by look")
    _add_csv_and_json(parser, "a row for each look and control result")


@_command(
    "give a power curve, or the operating characteristics along any key of a scenario",
    "curve trial.toml",
    "curve trial.toml --vary theta_c --range 0.2 0.4 --points 5 --csv curve.csv",
)
def curve(parser: argparse.ArgumentParser) -> None:
    _add_file(parser)
    _add_scenario(parser, "the scenario whose other keys are held")
    parser.add_argument("--vary", metavar="KEY", help="the scenario key to move; by default the treatment's")
    values = parser.add_mutually_exclusive_group()
    values.add_argument(
        "--values",
        nargs="+",
        type=float,
        metavar="X",
        help="its values; by default from no benefit past the scenario's",
    )
    values.add_argument("--range", nargs=2, type=float, metavar=("LOW", "HIGH"), help="or evenly spaced values")
    values.add_argument("--power", type=float, metavar="P", help="or find the smallest effect that has this power")
    parser.add_argument("--points", type=int, metavar="N", help="how many values --range gives; by default 17")
    _add_csv_and_json(parser, "a row for each value")
    _add_computation(parser)


@_command("give the chance of success, averaged over the file's [design_prior]", "assurance trial.toml")
def assurance(parser: argparse.ArgumentParser) -> None:
    _add_file(parser)
    _add_assume(parser, "a scenario key besides the arms' parameters, such as delay=3")
    _add_csv_and_json(parser, "the figures in one row")
    _add_computation(parser)


@_command(
    "find the rules that meet the targets in the file's [calibration] table",
    "calibrate trial.toml -o calibrated.toml",
)
def calibrate(parser: argparse.ArgumentParser) -> None:
    _add_file(parser)
    _add_output(parser, "write the calibrated design file, with your comments kept")
    _add_json(parser)
    _add_computation(parser)


@_command(
    "write a design's report, as one HTML page or for Word",
    "report trial.toml -o report.html",
    "report trial.toml -o report.docx",
)
def report(parser: argparse.ArgumentParser) -> None:
    _add_file(parser)
    _add_output(parser, "the .html or .docx file to write; by default FILE with the suffix .html")
    parser.add_argument(
        "--control",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="the control values over which to search the type I error",
    )
    _add_computation(parser)


@_command(
    "judge a running trial's data by a design's rules",
    "analyse trial.toml interim.csv",
    "analyse trial.toml interim.csv --report committee.docx",
    "analyse trial.toml adtte.xlsx --column arm=TRT01P --column time=AVAL --column censored=CNSR",
    "analyse trial.toml adtte.xpt --where PARAMCD=OS --time-divisor 30.4375",
    "analyse trial.toml lung.csv --column event=status --codes event=1:0,2:1",
)
def analyse(parser: argparse.ArgumentParser) -> None:
    _add_file(parser)
    parser.add_argument(
        "data",
        type=Path,
        metavar="DATA",
        help="CSV, TSV, Parquet, xlsx, SAS, Stata, SPSS or Dataset-JSON; a row per patient or per arm",
    )
    parser.add_argument("--look", type=int, metavar="N", help="the planned look; by default the nearest")
    parser.add_argument(
        "--enrolled",
        action="append",
        metavar="ARM=N",
        help="how many have entered an arm, with or without an outcome, such as t=70; give it for each arm",
    )
    parser.add_argument("--final", action="store_true", help="the final analysis of a trial that stopped enrolling")
    parser.add_argument(
        "--closed",
        action="append",
        metavar="ARM[=LOOK,OUTCOME]",
        help="an arm that closed at an earlier look, such as low, low=1 or low=1,efficacy; it may be repeated",
    )
    parser.add_argument(
        "--concurrent-controls",
        action="append",
        metavar="ARM=FIELD:VALUE,...",
        help="the totals of the controls who entered since a late arm opened, such as late=n:40,events:12",
    )
    parser.add_argument("--report", type=Path, metavar="OUT", help="write the committee's report, as .html or .docx")
    parser.add_argument("--force", action="store_true", help="overwrite that report's file if it exists")
    _add_reading(parser)
    _add_json(parser)


@_command("list the installed endpoints and models, and what each offers", "plugins")
def plugins(parser: argparse.ArgumentParser) -> None:
    """It has no flags."""


def _add_scenario(parser: Any, purpose: str) -> None:
    parser.add_argument("--scenario", metavar="NAME", help=f"{purpose}; by default alternative, or else the last")


def _add_assume(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument("--assume", action="append", metavar="KEY=VALUE", help=f"{purpose}; it may be repeated")


def _add_csv_and_json(parser: argparse.ArgumentParser, rows: str) -> None:
    parser.add_argument("--csv", nargs="?", const="-", metavar="PATH", help=f"write {rows}, or print it")
    parser.add_argument("--force", action="store_true", help="overwrite PATH even if it is not a .csv file")
    _add_json(parser)


def _add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a design file, in TOML or JSON")


def _add_output(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="PATH", help=purpose)
    parser.add_argument("--force", action="store_true", help="overwrite it if it exists")


def _add_json(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the data", "These take the place of keys in the file's [data] table.")
    for flag, metavar, purpose in (
        ("--control", "LABEL", "the control arm's label"),
        ("--treatment", "LABEL", "the treatment arm's label"),
        ("--arm", "NAME=LABEL", "the label of any arm, by its name in the design; it may be repeated"),
        ("--column", "ROLE=NAME", "the file's name for a column, such as arm=TRT01P, covariates=AGE or factors=SITE"),
        ("--where", "COLUMN=VALUE", "keep only these rows; repeat it for more values or columns"),
        ("--codes", "ROLE=VALUE:MEANING,...", "what a column's values stand for, such as event=1:0,2:1"),
        ("--missing", "VALUE", "a further value that means missing, such as -999; it may be repeated"),
        ("--not-missing", "VALUE", "a covariate's level that only looks missing, such as NA; it may be repeated"),
    ):
        group.add_argument(flag, action="append", metavar=metavar, help=purpose)
    group.add_argument("--time-divisor", type=float, metavar="X", help="divide times by it: 30.4375 for days to months")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument("--decimal", metavar="MARK", help="the decimal mark, if the file leaves it in doubt")
    group.add_argument("--encoding", metavar="NAME", help="the encoding of the file's text, such as shift_jis")


def _add_computation(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("computation", "These take the place of the file's [simulation] table.")
    group.add_argument("--method", help="auto, exact or simulate")
    group.add_argument("--n-trials", type=float, metavar="N", help="trials to simulate, such as 1e6")
    group.add_argument("--seed", type=int, metavar="N", help="the seed; by default one is drawn and printed")
    group.add_argument("--cores", type=int, metavar="N", help="threads to use; by default all cores")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
