"""The members and the version of the `.neura` format, which docs/project-file.md describes."""

from neura_desktop.project.results import STORED_CLASSES

SUFFIX = ".neura"
FORMAT = "neura-project"
VERSION = 3

MANIFEST = "project.json"
NUMBERS = "arrays.bin"
SCRIPT = "history.nsc"

RESULT_CLASSES = {
    slot: STORED_CLASSES[slot] for slot in ("mesh", "tetrahedra", "skeleton", "spines", "table", "tracks")
}
