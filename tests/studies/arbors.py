"""A study that needs no images: straight tracings of known lengths."""

LENGTHS = {
    ("WT", "vehicle"): (100, 112, 106),
    ("WT", "drug"): (104, 110, 119),
    ("KO", "vehicle"): (60, 71, 67),
    ("KO", "drug"): (98, 95, 108),
}


def write_two_by_two(folder):
    """Into `cells` and `sheet.csv`. Each mouse has one cell."""
    (folder / "cells").mkdir()
    lines = ["file,Genotype,Treatment,mouse,cage"]
    for (genotype, treatment), lengths in LENGTHS.items():
        for cage, length in enumerate(lengths):
            name = f"c{len(lines)}"
            (folder / "cells" / f"{name}.swc").write_text(f"1 3 0 0 0 1 -1\n2 3 {length} 0 0 1 1\n")
            lines.append(f"{name},{genotype},{treatment},m{len(lines)},{cage}")
    (folder / "sheet.csv").write_text("\n".join(lines))
