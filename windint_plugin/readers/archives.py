"""A limit on the unpacked size of zip archives, such as xlsx workbooks."""

from __future__ import annotations

import zipfile

from windint_plugin.problem.limits import check_size


def check_unpacked_size(archive: zipfile.ZipFile, what: str, limit: int, way_out: str = "") -> None:
    """A small archive can unpack to more than the memory holds."""
    check_size(what, sum(member.file_size for member in archive.infolist()), limit, way_out)
