"""The names that an operator plugin may rely on."""

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, Context, Operator, TiledOperator
from neura_desktop.operators.parameters import (
    AutoFloat,
    AutoInt,
    Choice,
    Flag,
    Float,
    Floats,
    InputFile,
    Int,
    OutputFile,
    Point,
    Points,
    Region,
    Text,
)
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.table import Table
from neura_desktop.volume import Subimage, Volume

__all__ = [
    "AutoFloat",
    "AutoInt",
    "Category",
    "Choice",
    "Context",
    "Flag",
    "Float",
    "Floats",
    "InputFile",
    "Int",
    "NeuraError",
    "Operator",
    "OutputFile",
    "Point",
    "Points",
    "Progress",
    "Region",
    "Subimage",
    "Table",
    "Text",
    "TiledOperator",
    "Volume",
    "Workspace",
]
