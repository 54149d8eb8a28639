"""Runs the notebooks in examples/. Each plot must show once, and nothing may warn."""

import sys
from pathlib import Path

import nbclient
import nbformat

for path in sorted((Path(__file__).parents[1] / "examples").glob("*.ipynb")):
    notebook = nbclient.execute(nbformat.read(path, 4), timeout=300)
    for cell in notebook.cells:
        outputs = cell.get("outputs", [])
        pictures = sum("image/png" in output.get("data", {}) for output in outputs)
        if cell.cell_type == "code" and pictures != cell.source.count(".plot"):
            sys.exit(f"{path.name} shows {pictures} pictures for:\n{cell.source}")
        if warned := [output.text for output in outputs if "Warning" in output.get("text", "")]:
            sys.exit(f"{path.name} warns:\n{warned[0]}")
    print(f"{path.name} ran")
