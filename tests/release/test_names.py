import ast
import re
from collections import defaultdict
from pathlib import Path

import neura_desktop


def type_named_by(node):
    if isinstance(node, ast.Assign) and "TypeVar" not in ast.unparse(node.value):
        return ast.unparse(node.targets[0])
    return node.name if isinstance(node, ast.ClassDef) else ""


def test_no_two_types_share_a_name():
    homes = defaultdict(list)
    for path in Path(neura_desktop.__file__).parent.rglob("*.py"):
        for node in ast.parse(path.read_bytes()).body:
            if re.fullmatch(r"[A-Z]\w*[a-z]\w*", name := type_named_by(node)):
                homes[name].append(path.name)
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}
