"""Given pytest's JUnit files, fails unless every recorded run of EISim was compared, and passed."""

import sys
from xml.etree.ElementTree import parse

from tests.reference.eisim_runs import read

TEST = "test_a_run_of_the_original_is_repeated_within_the_bounds"


def main(reports):
    passed = {
        case.get("name")
        for report in reports
        for case in parse(report).iter("testcase")
        if not any(part.tag in ("skipped", "failure", "error") for part in case)
    }
    runs = [row["run_id"] for row in read("reference.csv")]
    missing = [run for run in runs if f"{TEST}[{run}]" not in passed]
    print(f"{len(runs) - len(missing)} of {len(runs)} recorded runs of EISim were compared, and passed")
    if missing:
        print(f"skipped, left out or failed: {', '.join(missing)}", file=sys.stderr)
    return 1 if missing else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
