"""Print pip's constraints for the oldest version of each dependency that is allowed."""

import itertools
import re
import tomllib

with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
for requirement in itertools.chain(
    project["dependencies"], *project["optional-dependencies"].values()
):
    if floor := re.match(r"([\w.-]+)>=([\d.]+)", requirement):
        print(f"{floor[1]}=={floor[2]}")
