"""Print the lowest version of each dependency that pyproject.toml allows, as pip takes them."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["plot"], *extras["xlsx"], *extras["test"]]:
    name, _, lowest = requirement.partition(">=")
    if not name.startswith(
        ("channelkit", "dask")
    ):  # One test needs Dask, which is slow to install.
        print(f"{name}=={lowest}")
print("pyparsing<3.3")  # Later ones warn about names that the oldest matplotlib uses.
