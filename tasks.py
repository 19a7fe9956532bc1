"""Sets up `.venv` and runs a task in it. Needs Python 3.11 to 3.14 and nothing else.

    python tasks.py demo       a simulated session, ending with its report
    python tasks.py install    Prepulse for a lab, with PsychoPy where that can be had
    python tasks.py test       the tests
    python tasks.py lint       ruff, mypy and the import rules
    python tasks.py wheel      runs the demo from clean installs of the wheel and the git address
    python tasks.py bench      the benchmarks, or those named
    python tasks.py pin        rewrites constraints.txt after a change to pyproject.toml
    python tasks.py platforms  checks that constraints.txt installs on each system and Python

Further arguments pass through.
"""

# Python 2.7 must be able to read this file, to be told what to get. So the tasks are in tasklib.
import sys

if __name__ == "__main__":
    if not (3, 11) <= sys.version_info[:2] <= (3, 14):
        sys.exit(
            "Prepulse needs Python 3.11 to 3.14, and this is " + sys.version.split()[0] + ". "
            "Get Python 3.11 (64-bit) from python.org, and run this command with it."
        )

    from tasklib.commands import TASKS

    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    TASKS[sys.argv[1]](sys.argv[2:])
