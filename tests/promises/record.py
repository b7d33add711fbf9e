"""Record what a release promises. Run it once, with that release installed: python record.py FOLDER"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import survey
from jobs import JOBS, world

import gridpcb


def write_json(path, content):
    """One line for each innermost entry, so that a change is easy to find."""
    parts = []
    for title, entries in content.items():
        lines = [f"  {json.dumps(name)}: {json.dumps(values)}" for name, values in entries.items()]
        parts.append(f"{json.dumps(title)}: {{\n" + ",\n".join(lines) + "\n}")
    path.write_text("{\n" + ",\n".join(parts) + "\n}\n")


def record(folder):
    folder.mkdir()
    write_json(folder / "commands.json", survey.commands())
    write_json(folder / "names.json", survey.names(gridpcb.run(**world())))
    write_json(folder / "keys.json", {"keys": survey.keys()})
    results = {}
    for name, job in JOBS.items():
        with tempfile.TemporaryDirectory() as scratch:
            results[name] = survey.summary(job(Path(scratch), gridpcb.run))
    write_json(folder / "results.json", results)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gridpcb.GridpcbWarning)
    record(Path(sys.argv[1]))
