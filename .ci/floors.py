"""Print a pin to the lowest declared version of each dependency, and of those of these extras."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [project["optional-dependencies"][extra] for extra in sys.argv[1:]]
for requirements in (project["dependencies"], *extras):
    for requirement in requirements:
        floor = re.match(r"([^<>=!~; ]+)>=([\w.]+)[^;]*(;.*)?", requirement)
        if not floor:
            sys.exit(f"{requirement} declares no lowest version.")
        print(f"{floor[1]}=={floor[2]}{floor[3] or ''}")
