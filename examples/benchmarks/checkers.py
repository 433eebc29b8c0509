"""The stand-alone checker beside ``verify``, on every published certificate, in CPU time."""

import time
from pathlib import Path

from harness import duration

import channelkit as ck
from channelkit import checker

PUBLISHED = Path(__file__).parents[1] / "tables" / "certificates"


def cpu_seconds(prove, path):
    start = time.process_time()
    prove(str(path))
    return time.process_time() - start


def run(options=None):
    paths = sorted(PUBLISHED.glob("*.json"))
    ck.verify(paths[0])  # The first call imports the package's modules.
    print(f"{'certificate':<28}{'verify':>10}{'checker':>10}{'ratio':>7}")
    rows = []
    for path in paths:
        ours, second = cpu_seconds(ck.verify, path), cpu_seconds(checker.check_file, path)
        rows.append((path.stem, ours, second))
        show(*rows[-1])
    show(f"all {len(rows)}", sum(row[1] for row in rows), sum(row[2] for row in rows))
    name, ours, second = max(rows, key=lambda row: row[2] / row[1])
    print(f"The worst ratio is {second / ours:.1f}, for {name}.")


def show(name, ours, second):
    print(f"{name:<28}{duration(ours):>10}{duration(second):>10}{second / ours:7.1f}", flush=True)


if __name__ == "__main__":
    run()
