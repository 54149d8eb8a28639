"""Altering a saved file."""

import json
import zipfile


def rewrite(path, change):
    """`change` takes the document, and the other members' bytes by name."""
    with zipfile.ZipFile(path) as archive:
        others = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(others.pop("model.json"))
    change(document, others)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in {"model.json": json.dumps(document), **others}.items():
            archive.writestr(name, content)
