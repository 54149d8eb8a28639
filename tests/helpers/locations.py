"""Where the project, its stored fits and the real data sets are."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = ROOT / "tests" / "reference"
SAVED = ROOT / "tests" / "saved"

# From the UCI repository: student performance (Cortez and Silva, doi:10.24432/C5TG7T), drug
# consumption (Fehrman, Egan and Mirkes, doi:10.24432/C5TC7S) and communities and crime (Redmond,
# doi:10.24432/C5PC8X).
REAL_DATA = ROOT.parent / "shared" / "data"
needs_real_data = pytest.mark.skipif(
    not REAL_DATA.exists(), reason="the data is not part of the project"
)
