"""The notices of everything in a bundle, made from the files that PyInstaller has collected."""

from __future__ import annotations

import os
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import Distribution, distributions
from pathlib import Path

NAME = "THIRD-PARTY-NOTICES.txt"

_LICENCE_FILE = re.compile(r"(?i)(licen[cs]e|copying|copyright|notice|third.?party.?(notice|licen))")
_CODE = (".py", ".pyc", ".pyi", ".so", ".pyd", ".dll", ".dylib", ".h", ".js")
_LIBRARY = re.compile(r"\.(so(\.[\d.]+)?|dll|dylib)$")
_MICROSOFT_RUNTIME = re.compile(r"(?i)(api-ms-win|ucrtbase|vcruntime|msvcp|vcomp|concrt)")
_COMMON_LICENCES = re.compile(r"/usr/share/common-licenses/[\w.+-]*\w")
_GNU_TEXTS = {
    "LGPL-3.0": re.compile(r"\s*GNU LESSER GENERAL PUBLIC LICENSE\s+Version 3"),
    "GPL-3.0": re.compile(r"\s*GNU GENERAL PUBLIC LICENSE\s+Version 3"),
}
_QT = ("pyside6-essentials", "shiboken6")
_QT_REMARK = (
    "Qt and Qt for Python are copyright The Qt Company Ltd. and other contributors, and are used under the "
    "LGPL-3.0. Qt's source is at https://download.qt.io/official_releases/qt/, and that of its bindings at "
    "https://download.qt.io/official_releases/QtForPython/. What Qt itself includes, such as ICU, is listed "
    "with its licences at https://doc.qt.io/qt-6/licenses-used-in-qt.html."
)
_INTRODUCTION = """\
Neura is under the BSD 3-Clause licence, in the file LICENSE. This application also holds the software below,
each under its own terms, whose texts follow the list.

Libraries under the GNU Lesser General Public License are unchanged, and are separate files in this
application's folder. You may replace them with versions of your own, and examine the application as far as
that needs. Each entry says where its source is.
"""


@dataclass
class Component:
    title: str
    licence: str
    source: str
    texts: list[Path]
    remark: str = ""
    libraries: set[str] = field(default_factory=set)


def notices(files: Iterable[str | Path], own: Path) -> str:
    """`files` are where the bundled ones come from, and `own` is Neura's folder.

    Raises LookupError if the owner or the licence of any cannot be found.
    """
    found = components(files, own)
    numbers: dict[str, int] = {}
    lines = [_INTRODUCTION]
    for component in found:
        texts = (path.read_text(encoding="utf-8", errors="replace").strip() for path in component.texts)
        cited = sorted({numbers.setdefault(text, len(numbers) + 1) for text in texts})
        facts = {
            "Licence": component.licence,
            "Texts": ", ".join(map(str, cited)),
            "Source": component.source,
            "Libraries": ", ".join(sorted(component.libraries)),
            "Note": component.remark,
        }
        lines += [component.title, *(f"    {name}: {fact}" for name, fact in facts.items() if fact), ""]
    for text, number in numbers.items():
        lines += [f" Text {number} ".center(100, "="), "", text, ""]
    return "\n".join(lines)


def components(files: Iterable[str | Path], own: Path) -> list[Component]:
    packages: dict[Distribution, Component] = {}
    others, unknown, python = dict[str, Component](), [], _python()
    for path in sorted({_plain(file) for file in files}):
        if owner := _owners().get(str(path)):
            component = packages.get(owner) or packages.setdefault(owner, _package(owner))
        elif path.is_relative_to(own.resolve()) and "site-packages" not in path.parts:
            continue
        elif made := _outside_packages(path, python):
            component = others.setdefault(made.title, made)
        else:
            unknown.append(str(path))
            continue
        if _LIBRARY.search(path.name) and not re.search(r"\.(cpython|abi3)", path.name):
            component.libraries.add(path.name)
    found = sorted([*packages.values(), *others.values()], key=lambda each: each.title.lower())
    for component in found:
        if "LGPL-3" in component.licence or "LGPLv3" in component.licence:
            component.texts += [_gnu_text(name, found) for name in _GNU_TEXTS]
    unknown += [each.title for each in found if not each.texts and not each.remark]
    if unknown:
        raise LookupError(f"No licence was found for {', '.join(unknown)}. Leave these out of the bundle.")
    return found


@cache
def _owners() -> dict[str, Distribution]:
    """By the paths of their files."""
    roots = {each: Path(str(each.locate_file(""))).resolve() for each in distributions()}
    return {
        os.path.normpath(f"{root}/{file}"): each for each, root in roots.items() for file in each.files or ()
    }


def _plain(path: str | Path) -> Path:
    """A library's own name may be a link, so only its folder is resolved."""
    given = Path(path)
    return given.parent.resolve() / given.name


def _package(package: Distribution) -> Component:
    metadata = package.metadata
    classified = [
        line.rpartition(":: ")[2] for line in metadata.get_all("Classifier", []) if "License ::" in line
    ]
    stated = metadata.get("License", "")
    texts = [
        Path(str(package.locate_file(file)))
        for file in package.files or ()
        if file.suffix not in _CODE and (_LICENCE_FILE.match(file.name) or "licenses" in file.parts[:2])
    ]
    return Component(
        f"{metadata['Name']} {package.version}",
        metadata.get("License-Expression") or ", ".join(classified) or stated.partition("\n")[0],
        f"https://pypi.org/project/{metadata['Name']}/{package.version}/",
        texts,
        _QT_REMARK if re.sub(r"[_.]", "-", metadata["Name"].lower()) in _QT else "",
    )


def _python() -> Component:
    places = (Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix))
    texts = [path for place in places if (path := place / "LICENSE.txt").is_file()]
    return Component(
        f"Python {platform.python_version()}", "PSF-2.0", "https://www.python.org/downloads/", texts[:1]
    )


def _outside_packages(path: Path, python: Component) -> Component | None:
    if _MICROSOFT_RUNTIME.match(path.name):
        return Component("Microsoft's C runtime", "", "", [], "Distributed under the terms of Visual Studio.")
    is_standard = path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
    if is_standard and "site-packages" not in path.parts:
        return python
    is_pythons = path.is_relative_to(Path(sys.base_prefix).resolve()) and "site-packages" not in path.parts
    return _of_the_system(path) or (python if is_pythons else None)


def _of_the_system(path: Path) -> Component | None:
    """From Debian's or Red Hat's records of their packages."""
    spellings = dict.fromkeys(
        name for each in (path, path.resolve()) for name in (str(each), str(each).removeprefix("/usr"))
    )
    for name in spellings:
        if listing := _output("dpkg-query", "--search", name):
            package = listing.splitlines()[-1].partition(": ")[0].partition(",")[0]
            source = _output(
                "dpkg-query", "--show", "--showformat=${source:Package}=${source:Version}", package
            )
            notice = Path("/usr/share/doc", package.partition(":")[0], "copyright")
            cited = _COMMON_LICENCES.findall(notice.read_text("utf-8", "replace")) if notice.is_file() else []
            texts = [text for text in (notice, *map(Path, sorted(set(cited)))) if text.is_file()]
            system = platform.freedesktop_os_release()["PRETTY_NAME"]
            return Component(source.replace("=", " "), "", f"apt-get source {source}, on {system}", texts)
        if listing := _output(
            "rpm", "--query", "--queryformat=%{NVR}\n%{LICENSE}\n%{SOURCERPM}", "--file", name
        ):
            title, licence, source = listing.splitlines()[:3]
            texts = [Path(line) for line in _output("rpm", "--query", "--licensefiles", title).splitlines()]
            return Component(title, licence, source, [text for text in texts if text.is_file()], licence)
    return None


def _output(*command: str) -> str:
    if not shutil.which(command[0]):
        return ""
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return "" if done.returncode else done.stdout.strip()


def _gnu_text(name: str, found: list[Component]) -> Path:
    """Qt's wheels hold none, but Zeiss's library does."""
    for path in (path for component in found for path in component.texts):
        if _GNU_TEXTS[name].match(path.read_text(encoding="utf-8", errors="replace")):
            return path
    raise LookupError(f"The bundle needs the text of the {name}, and none of its packages has it.")
