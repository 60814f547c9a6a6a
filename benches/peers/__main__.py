"""Times riemopt beside other libraries, on one thread each, and prints the table."""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, replace
from fnmatch import fnmatchcase
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

from . import cases
from .cases import Case
from .picture import svg
from .table import Row, markdown
from .timing import Contender, Measurement, NotConverged


def folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text} is not a folder")
    return Path(text)


def measurements(path: str) -> list[Measurement]:
    try:
        return [Measurement.from_json(entry) for entry in json.loads(Path(path).read_bytes())]
    except KeyError as error:
        raise argparse.ArgumentTypeError(f"{path}: an entry has no {error}") from error
    except (OSError, TypeError, ValueError) as error:
        raise argparse.ArgumentTypeError(f"{path}: {error}") from error


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="cargo xtask peers", description=__doc__)
    add = parser.add_argument
    add("folder", nargs="?", type=folder, metavar="DIR", help="synthetic cases [default: seed 1]")
    add("--data", type=folder, metavar="DIR", help="public data files, in or below this folder")
    add("--cases", metavar="PATTERNS", default="*", help="such as 'karcher,eigs-bcs*'")
    add("--rounds", type=int, default=3, metavar="N", help="times each side so often, by turns")
    add("--cpu-time", action="store_true", help="compare CPU time in place of elapsed time")
    add(
        "--merge",
        type=measurements,
        action="extend",
        default=[],
        metavar="FILE",
        help="add the timings of another program or of an earlier --save; may be repeated",
    )
    add("--save", type=Path, metavar="FILE", help="write the peers' timings as JSON")
    add("--picture", type=Path, metavar="FILE", help="draw the ratios as SVG")
    add("--only", choices=["riemopt", "peers"], help="time one side only")
    add("--binaries", type=Path, required=True, help=argparse.SUPPRESS)
    return parser


def note(case: str, who: str, what: object) -> None:
    if isinstance(what, Measurement):
        what = f"{1e3 * what.seconds:.3f} ms, CPU {1e3 * what.cpu_seconds:.3f}, {what.cost:.10g}"
    print(f"{case:<26} {who:<20} {what}", file=sys.stderr)


def time_riemopt(case: Case, binaries: Path) -> Measurement | None:
    if case.in_python:
        ours = case.in_python(*case.files).measure(case.name)
        note(case.name, "riemopt", ours)
        return ours
    command = [str(binaries / "bench-case"), str(case.files[0].parent), case.name]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if run.returncode != 0:
        note(case.name, "riemopt", run.stderr.strip())
        return None
    ours = Measurement.from_json({**json.loads(run.stdout), "library": "riemopt"})
    note(case.name, "riemopt", ours)
    return ours


def time_peers(case: Case, contenders: list[Contender[Any]]) -> list[Measurement]:
    """Drops the contenders that fail, or are too slow for noise to have cost them the lead."""
    timed = []
    for contender in contenders:
        who = f"{contender.library} {contender.solver}"
        try:
            timed.append((contender, contender.measure(case.name)))
            note(case.name, who, timed[-1][1])
        except NotConverged as error:
            note(case.name, who, f"left out: {error}")
    best = min((measurement.seconds for _, measurement in timed), default=0.0)
    contenders[:] = [each for each, measurement in timed if measurement.seconds < 1.5 * best]
    return [measurement for _, measurement in timed]


def compare(variants: list[Case], options: argparse.Namespace) -> Iterator[Row]:
    """Times the variants of one problem and its peers by turns, since a host's speed drifts."""
    first, ours = variants[0], defaultdict(list)
    contenders = [] if options.only == "riemopt" else list(first.peers(*first.files))
    peers = [peer for peer in options.merge if peer.case == first.problem]
    for _ in range(max(options.rounds, 1)):
        for case in [] if options.only == "peers" else variants:
            ours[case.name].append(time_riemopt(case, options.binaries))
        peers += time_peers(replace(first, name=first.problem), contenders)
    for case in variants:
        runs = [run for run in ours[case.name] if run] if all(ours[case.name]) else []
        yield Row(case, min(runs, key=attrgetter("seconds"), default=None), peers)


def chosen(options: argparse.Namespace, scratch: str) -> list[Case]:
    if options.folder is None:
        command = [options.binaries / "make-cases", scratch]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    found = [*cases.own_costs(Path(scratch)), *cases.synthetic(options.folder or Path(scratch))]
    found += cases.public(options.data) if options.data else []
    patterns = [f"{word}{end}" for word in options.cases.split(",") for end in ["", "-*", "_*-*"]]
    return [case for case in found if any(fnmatchcase(case.name, p) for p in patterns)]


def main() -> int:
    """Exits with 1 if riemopt fails a case or ends above another library's optimum."""
    options = parser().parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        problems = groupby(chosen(options, scratch), attrgetter("problem"))
        rows = [row for _, variants in problems for row in compare(list(variants), options)]
    if not rows:
        parser().error("no case matches; those on public data need --data")
    clock = attrgetter("cpu_seconds" if options.cpu_time else "seconds")
    print(markdown(rows, clock))
    if options.picture:
        options.picture.write_text(svg(rows, clock))
    if options.save:
        peers = dict.fromkeys(peer for row in rows for peer in row.peers)
        options.save.write_text(json.dumps([asdict(peer) for peer in peers], indent=1) + "\n")
    solved = all(row.ours and row.agrees(row.ours) for row in rows)
    return int(options.only != "peers" and not solved)


if __name__ == "__main__":
    sys.exit(main())
