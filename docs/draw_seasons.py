"""Draws the README's picture, from the fit in examples/elnino.py. An argument names the file."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt

docs = Path(__file__).resolve().parent
results = runpy.run_path(str(docs.parent / "examples" / "elnino.py"))["results"]
figure, ax = plt.subplots(figsize=(7.5, 3.4), layout="constrained")
results.plot_coefs(ax)
figure.savefig(sys.argv[1] if sys.argv[1:] else docs / "seasons.png", dpi=80)
plt.close(figure)
