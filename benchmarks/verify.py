"""Do the error bars hold? Examine seeded random models, and print the tables of docs/accuracy.md.

Results are appended to a file under build/ that is named after the source code, so a run resumes
after a stop and starts afresh after a change.
"""

import argparse
import hashlib
import json
import math
import signal
import sys
from collections import Counter
from dataclasses import asdict
from multiprocessing import Pool
from pathlib import Path
from typing import Any

from scipy.stats import binomtest
from tqdm import tqdm

from . import functions
from .cases import draw
from .examine import examine

ROOT = Path(__file__).resolve().parent.parent
FIRST = 70_000  # the error estimates were tuned on models below this, which so are no evidence
HANG = 180  # CPU seconds; a call that is still running when its model has used them has hung
CHECKS = {
    "routes": "two deterministic routes disagree beyond their errors",
    "mirror": "h(x; d) differs from 1 − h(1−x; d̄)",
    "scaling": "scaling d and Λ together does more than rescale time",
    "decomposition": "another decomposition gives another answer",
    "history": "under a history, the forward route and the reversed dual disagree",
    "silent": '"auto" misses `tol` without a warning',
    "range": "NaN, or a value outside its range",
    "crash": "a crash, or a warning other than `AccuracyWarning`",
    "hang": f"a hang ({HANG} CPU seconds on one model)",
    "simulation": "a 99.9% interval of simulation misses",
}
DIGITS = {"none": [0], "1 or 2": [1, 2], "3 to 6": range(3, 7), "7 or more": range(7, 17)}
BANDS = {"below 0.1": (0, 0.1), "0.1 to 20": (0.1, 20), "above 20": (20, math.inf)}


def _hung(*_: object) -> None:
    raise TimeoutError


def _work(index: int) -> dict[str, Any]:
    signal.signal(signal.SIGPROF, _hung)
    signal.setitimer(signal.ITIMER_PROF, HANG, HANG)
    return asdict(examine(draw(index), simulate=index % 10 == index // 10 % 10))


def _results_file() -> Path:
    package = (ROOT / "bernstein").rglob("*.py")
    own = (ROOT / "benchmarks" / f"{name}.py" for name in ("cases", "histories", "examine"))
    sources = sorted([*package, *own])
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return ROOT / "build" / f"verify-{digest[:12]}.jsonl"


def _stored(path: Path) -> dict[int, dict[str, Any]]:
    """Read the finished records, and cut off one that a stop left half written."""
    path.parent.mkdir(exist_ok=True)
    with path.open("a+b") as file:
        file.seek(0)
        whole = (text := file.read())[: text.rfind(b"\n") + 1]
        file.truncate(len(whole))
    return {record["case"]["index"]: record for record in map(json.loads, whole.splitlines())}


def _share(records: list[dict[str, Any]], band: str, question: str | None, middle: bool) -> str:
    low, high = BANDS[band]
    grades = Counter(
        grade
        for record in records
        if low <= record["case"]["strength"] < high
        for name, x, grade in record["auto"]
        if question in (None, name) and (x is None or 0.01 <= x <= 0.99) == middle
    )
    computed = grades["met"] + grades["warned"]
    return f"{grades['met'] / computed:.1%} of {computed}" if computed else ""


def summarise(records: list[dict[str, Any]]) -> bool:
    """Print the faults and the tables, and return whether every error bar held."""
    faults = Counter(kind for record in records for kind, _ in record["faults"])
    counts = sum((Counter(record["counts"]) for record in records), Counter[str]())
    counts["hang"] = counts["crash"] = counts["crash"] + counts["hang"]
    for record in records:
        for kind, detail in dict.fromkeys(map(tuple, record["faults"])):
            print(f"{kind}: {detail}\n    {record['case']}")
    print(f"\n{len(records):,} models\n\n| Fault | Found | Checks |\n|---|--:|--:|")
    for kind, meaning in CHECKS.items():
        print(f"| {meaning} | {faults[kind]} | {counts[kind]:,} |")
    misses, trials = faults.pop("simulation", 0), max(counts["simulation"], 1)
    chance = binomtest(misses, trials, 0.001, alternative="greater").pvalue
    print(f"\nSimulation misses against a rate of 0.1%: p = {chance:.2f}")
    tested = Counter((kind, digits) for record in records for kind, digits in record["digits"])
    print(f"\n| Digits tested | {' | '.join(DIGITS)} |\n|---|{'--:|' * len(DIGITS)}")
    for kind in dict.fromkeys(kind for kind in CHECKS for seen, _ in tested if seen == kind):
        sums = (f"{sum(tested[kind, digits] for digits in span):,}" for span in DIGITS.values())
        print(f"| {kind} | {' | '.join(sums)} |")
    own = [record for record in records if record["case"]["density"]]
    shares = " | ".join(_share(own, band, None, True) for band in BANDS)
    print(f"\n| Question | x | {' | '.join(BANDS)} |\n|---|---|--:|--:|--:|")
    for question in [*dict.fromkeys(name for r in records for name, *_ in r["auto"]), None]:
        for middle in True, False:
            if any(row := [_share(records, band, question, middle) for band in BANDS]):
                where = "middle" if middle else "ends"
                print(f"| {question or 'all'} | {where} | {' | '.join(row)} |")
    print(f"| all, on the {len(own)} rough or concentrated densities | middle | {shares} |")
    grades = Counter(grade for record in records for *_, grade in record["auto"])
    print(f"\nLeft out: {grades['exact']:,} exact answers, {grades['refused']:,} refusals.")
    seconds = sorted(s for record in records for s in record["seconds"].values())
    print(f"CPU seconds a call: median {seconds[len(seconds) // 2]:.2f}, most {seconds[-1]:.1f}")
    return not faults and chance > 0.01


def main() -> None:
    """Read the command line, examine what is not yet stored, and summarise."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=300)
    parser.add_argument("--first", type=int, default=FIRST, help="the number of the first model")
    parser.add_argument("--processes", type=int, help="one for each core by default")
    parser.add_argument("--results", type=Path, default=_results_file())
    options = parser.parse_args()
    if options.models < 1 or options.first < 0:
        parser.error("--models must be 1 or more, and --first 0 or more")
    done = _stored(options.results)
    wanted = range(options.first, options.first + options.models)
    todo = [index for index in wanted if index not in done]
    with Pool(options.processes) as pool, options.results.open("a", encoding="utf-8") as file:
        for record in tqdm(pool.imap_unordered(_work, todo), total=len(todo), disable=None):
            print(json.dumps(record), file=file, flush=True)
            done[record["case"]["index"]] = record
    held = summarise([done[index] for index in wanted])
    sys.exit(0 if functions.verify(options.models // 3, options.first) and held else 1)


if __name__ == "__main__":
    main()
