"""A file for each region, named by a pattern such as "cases-{region}.csv"."""

import re
from pathlib import Path

from scenarios.errors import InputError
from scenarios.tables.schema import Source


def each_file(source: Source) -> list[Source]:
    """The source, or one for each file that its pattern fits, whose `region` is what its name says."""
    path = Path(source.file)
    if "{region}" not in path.name:
        return [source]
    pattern = re.compile("(.+)".join(map(re.escape, path.name.split("{region}", 1))))
    found = [match for file in sorted(path.parent.glob("*")) if (match := pattern.fullmatch(file.name))]
    if not found:
        remedy = "Check the folder and the name. {region} stands for the part that differs between the files."
        raise InputError(source.file, "no file has such a name", remedy)
    return [source.model_copy(update={"file": str(path.parent / one[0]), "region": one[1]}) for one in found]
