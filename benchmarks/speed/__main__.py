"""mcreg's speed, memory and growth, beside its peers'. Prints Markdown tables. Needs Linux.

    apt install r-cran-glmnet
    .venv/bin/pip install scikit-learn skglm
    .venv/bin/python benchmarks/speed [section ...]

The first run installs adelie in build/adelie, since it needs NumPy 1.
"""

import argparse
import os
import subprocess
import venv
from pathlib import Path

# Set before any library is loaded, and inherited by R and the workers.
os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")})

import families
import gaps
import growth
import paths
import searches
import size
import tall
from cases import SHAPES

ADELIE = Path(__file__).resolve().parents[2] / "build" / "adelie"


def adelie_python():
    python = ADELIE / "bin" / "python"
    if not python.exists():
        venv.create(ADELIE, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "adelie", "numpy<2"], check=True)
    return python


def main():
    sections = {
        "paths": lambda: paths.report(arguments.shapes, adelie_python()),
        "tall": tall.report,
        "families": families.report,
        "search": searches.report_search,
        "gaps": gaps.report,
        "cores": searches.report_cores,
        "growth": growth.report,
        "memory": size.report_memory,
        "defaults": size.report_default_fits,
        "import": size.report_import,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=f"all, or some of: {', '.join(sections)}")
    parser.add_argument(
        "--shapes", nargs="+", choices=SHAPES, default=list(SHAPES), help="of paths"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"No such section: {', '.join(sorted(unknown))}.")
    for name in arguments.sections or sections:
        sections[name]()


if __name__ == "__main__":
    main()
