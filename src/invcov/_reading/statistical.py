"""The files of SPSS, Stata and SAS."""

import re
import tempfile
from pathlib import Path
from typing import Any

from invcov._reading.extras import library
from invcov._reading.frames import grid_from_frame
from invcov._reading.grid import Grid
from invcov._reading.limits import check_cells
from invcov._reading.messages import counted
from invcov._reading.options import Options

_KINDS = {
    "sav": "an SPSS file",
    "por": "an SPSS portable file",
    "dta": "a Stata file",
    "sas7bdat": "a SAS file",
    "xport": "a SAS transport file",
}
_CODE_PAGE = re.compile(r"(?i)^cp(125\d)$")


def read_statistical(data: bytes, kind: str, options: Options, notices: list[str]) -> Grid:
    keywords: dict[str, Any] = {"user_missing": True} if kind == "sav" else {}
    if options.encoding and kind != "por":
        keywords["encoding"] = _CODE_PAGE.sub(r"windows-\1", options.encoding)
    with (
        library("pyreadstat", "stats", _KINDS[kind]) as pyreadstat,
        tempfile.TemporaryDirectory() as folder,
    ):
        path, read = Path(folder, "table"), getattr(pyreadstat, f"read_{kind}")
        path.write_bytes(data)  # It may have come compressed, or through a pipe.
        _, about = read(str(path), metadataonly=True, **keywords)
        check_cells(about.number_rows or 0, about.number_columns)
        frame, about = read(str(path), **keywords)

    declared = []
    for name, ranges in about.missing_ranges.items():
        for span in ranges:
            present = frame[name].dropna()
            coded = present.index[(present >= span["lo"]) & (present <= span["hi"])]
            frame[name] = frame[name].mask(frame.index.isin(coded))
            declared += [name] * bool(len(coded) and name not in declared)
    if declared:
        notices.append(
            f"Applied the missing values that are declared for {counted('column', declared)}."
        )
    labels = {
        frame.columns.get_loc(name): {
            float(code): str(word) for code, word in words.items() if not isinstance(code, str)
        }
        for name, words in about.variable_value_labels.items()
        if frame[name].dtype.kind in "iufO"
    }
    return grid_from_frame(frame.infer_objects(), options, labels)
