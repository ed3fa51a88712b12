"""Print the oldest release that pyproject.toml allows of everything that users install, as pins for pip."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
development = ("test", "lint", "docs")
extras = [
    each for name, listed in project["optional-dependencies"].items() if name not in development for each in listed
]
for requirement in project["dependencies"] + extras:
    if ">=" not in requirement:
        sys.exit(f"pyproject.toml: {requirement} needs a lower bound; write it as name>=version")
    print(requirement.replace(">=", "=="))
