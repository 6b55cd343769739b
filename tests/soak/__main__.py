"""The fault run: real processes, simulated people, and everything going wrong."""

import argparse
import asyncio
import logging
import shutil
import sys
import tempfile
from dataclasses import asdict
from json import dumps
from pathlib import Path

from tests.soak.faults import FAULTS
from tests.soak.report import report
from tests.soak.run import Options, soak
from tests.soak.sabotage import SABOTAGES

DATABASES = ("sqlite", "postgresql")


def main():
    arguments = vars(_parser().parse_args())
    logging.getLogger("asyncio").setLevel(logging.ERROR)  # our servers often write to the dead
    databases = arguments.pop("database")
    passes = [_run(Options(database, **arguments)) for database in databases]
    return 0 if all(passes) else 1


def _run(options):
    folder = Path(tempfile.mkdtemp(prefix="dibs-soak-"))
    outcome = asyncio.run(soak(options, folder, lambda line: print(line, file=sys.stderr)))
    print(report(outcome), flush=True)
    if outcome.violations or outcome.harmless_faults:
        (folder / "record.json").write_text(dumps(asdict(outcome.record), default=list))
        print(f"The logs and the record are in {folder}.")
        return False
    shutil.rmtree(folder)
    return True


def _parser():
    parser = argparse.ArgumentParser("python -m tests.soak", description=__doc__)
    add = parser.add_argument
    add("--database", nargs="+", choices=DATABASES, default=DATABASES, help="default: both")
    add("--seed", type=int, default=Options.seed, help="default: %(default)s")
    add("--items", type=_count, default=Options.items, help="default: %(default)s")
    add("--kills", type=_count, default=Options.kills, help="default: %(default)s")
    add("--interval", type=float, default=Options.interval, help="of an offer, in seconds")
    add("--faults", nargs="+", choices=FAULTS, default=Options.faults, help="default: all")
    add("--sabotage", choices=SABOTAGES, help="break a guarantee on purpose; the run must fail")
    return parser


def _count(text):
    if not text.isdecimal():
        raise argparse.ArgumentTypeError("write a whole number, 0 or more")
    return int(text)


if __name__ == "__main__":
    sys.exit(main())
