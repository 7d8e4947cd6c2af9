"""Recompute the tables and plots of docs/papers.md. Tables are printed as Markdown."""

import argparse
from importlib import import_module
from pathlib import Path

from ladderline.errors import LadderlineError

PAPERS = ("glickman", "fahrmeir_tutz", "coulom")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproduce", description=__doc__)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"any of {', '.join(PAPERS)}; default all")
    parser.add_argument("--data", type=Path, required=True, help="holds atp_1986_1995.csv and atp_2000_2024.csv")
    parser.add_argument("--images", type=Path, default=Path("build/papers"), help="for the plots; default %(default)s")
    arguments = parser.parse_args()
    if unknown := set(arguments.papers) - set(PAPERS):
        parser.error(f"there is no paper {unknown.pop()!r}")
    try:
        arguments.images.mkdir(parents=True, exist_ok=True)
        for name in arguments.papers or PAPERS:
            import_module(f"benchmarks.reproduce.{name}").report(arguments.data, arguments.images)
    except (LadderlineError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
