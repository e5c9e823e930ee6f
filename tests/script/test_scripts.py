import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neura_desktop as neura
from neura_desktop.control import log
from neura_desktop.control.controller import Controller
from neura_desktop.control.steps import Apply, Read, SetVoxelSize, Write
from neura_desktop.operators import registry
from neura_desktop.script.interpreter import check_script
from neura_desktop.script.parser import load_script, parse_script
from tests.cli.running import neura as command

CUBE = np.pad(np.full((4, 5, 6), 255, np.uint8), 3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CUBE.tofile("cube.raw")
    neura.write(CUBE, "my stacks/Würfel.tif")
    return tmp_path


def run(folder, text, *arguments):
    (folder / "job.nsc").write_bytes(text if isinstance(text, bytes) else text.encode())
    return command("run", "job.nsc", *arguments)


def test_the_original_language_runs_unchanged(folder):
    script = """read_raw cube.raw 12 11 10
write_dat cube.dat
read_dat cube.dat
write_tiff cube.tif
read_tiff cube.tif
improp marching_cubes
  int      1 1
  float    6 0.0 0.0 0.0 1.0 1.0 1.0
  string   1 data/mesh.txt
  apply
improp_index 3
apply
write_raw inverted.raw
"""
    assert run(folder, script).code == 0
    assert (folder / "inverted.raw").read_bytes() == (255 - CUBE).tobytes()
    vertices = neura.read("data/mesh.txt").vertices
    np.testing.assert_allclose([vertices.min(0), vertices.max(0)], [[2, 2, 2], [9, 8, 7]], atol=0.02)


def test_positional_values_fill_by_type_and_choosing_clears_them():
    text = "improp hysteresis\nfloat 2 5 9\nint 1 1\napply\nset low 7\napply\nimprop hysteresis\napply"
    values = [tuple(step.operator.values.values()) for _, step in parse_script(text).steps]
    assert values == [(5, 9, True), (7, 9, True), (None, None, False)]


TYPED = (
    'read "my stacks/Würfel.tif"\nvoxel_size 0.5 0.5 2\nimprop gamma\nset gamma 0.5\napply\nwrite out.tif\n'
)


@pytest.mark.parametrize(
    "content",
    [
        TYPED.encode("utf-8-sig"),
        TYPED.encode("utf-16"),
        TYPED.replace("\n", "\r\n\r\n").encode("cp1252"),
        TYPED.replace("0.5", "0,5").encode(),
        TYPED.replace("0.5 0.5 2", "0,5;0,5;2").encode(),
        TYPED.replace("/", "\\").encode(),
        TYPED.replace('"', "").encode(),
        TYPED.replace('"my', "“my").replace('tif"', "tif”").encode(),
        TYPED.replace("improp gamma", "IMPROP\tGamma  # bend").replace("set gamma", "Set GAMMA").encode(),
    ],
)
def test_however_it_was_typed_or_saved(folder, content):
    (folder / "job.nsc").write_bytes(content)
    steps = [[step for _, step in script.steps] for script in (load_script("job.nsc"), parse_script(TYPED))]
    assert log.to_script(steps[0]) == log.to_script(steps[1])


def test_variables_come_from_the_command_line_or_their_default(folder):
    script = "default OUT first\nread $IN\nwrite ${OUT}_copy.tif"
    assert run(folder, script, "IN=my stacks/Würfel.tif").code == 0
    assert run(folder, script, "in=first_copy.tif", "OUT=a # $b").code == 0
    np.testing.assert_array_equal(neura.read("a # $b_copy.tif"), CUBE)
    assert "has no $OUTT" in run(folder, script, "IN=first_copy.tif", "OUTT=x").err


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("improp gausian", "Did you mean gaussian"),
        ("import os", "no command"),
        ("improp_index 999", "index 999"),
        ("apply", "No operator has been chosen"),
        ("improp gamma\nset gamma -1", "above 0"),
        ("improp gamma\nset gama 1", "Did you mean gamma"),
        ("improp gamma\nset gamma 1,234", "must be a number"),
        ("improp gamma\nfloat 2 1", "2 values are announced and 1 given"),
        ("improp gamma\nint 1 1", "Too many int values"),
        ("improp gamma", "no `apply` follows"),
        ("read missing.tif", "no file"),
        ('read "open.tif', "quote is not closed"),
        ("read $WHAT", "$WHAT has no value"),
        ("read_raw cube.raw 12 11", "read_raw FILE X Y Z"),
        ("voxel_size 1 1", "three numbers"),
        ("write surface.obj", "no surface yet"),
        ("write picture.xyz", "End the name in"),
        ("write_raw cube.raw", "replace an input"),
    ],
)
def test_a_mistake_names_its_line_and_nothing_runs(folder, mistake, cause):
    result = run(folder, f"read_raw cube.raw 12 11 10\nwrite early.tif\n{mistake}\n")
    assert result.code == 2
    assert f"job.nsc, line {2 + len(mistake.splitlines())}: " in result.err
    assert cause in result.err
    assert not (folder / "early.tif").exists()


names = st.text(
    st.characters(exclude_categories=("Cc", "Cs"), exclude_characters="/\\"), min_size=1, max_size=20
)
numbers = st.floats(1e-6, 1e6)


@given(names, st.tuples(numbers, numbers, numbers), st.integers(0, 9))
def test_what_we_write_reads_back(folder, name, triple, channel):
    path = str(folder / f"a{name}.tif")
    steps = [
        Read(path, channel=channel, voxel_size=triple),
        Read(path, raw_shape=(1, 2, 3), format="raw"),
        SetVoxelSize(triple),
        Write(path, "dat"),
    ]
    operator = registry.find("brush")(points=[triple, triple[::-1]], value=triple[0])
    *parsed, last = [step for _, step in parse_script(log.to_script([*steps, Apply(operator)])).steps]
    assert (parsed, last.operator.values) == (steps, operator.values)


@pytest.mark.parametrize(
    "operator", [op for op in registry.all_operators() if not any(p.required for p in op.parameters())]
)
def test_every_default_reads_back(operator):
    try:
        built = operator()
    except neura.NeuraError as error:
        assert "give" in str(error).lower()  # it needs one of its optional parameters
        return
    [(_, step)] = parse_script(log.to_script([Apply(built)])).steps
    assert step.operator.values == built.values


pieces = "read write improp set int float apply default voxel_size read_raw gamma crop region "
pieces += "1 -1 1e999 nan , ; $ \" ' = a.tif \n \n \0"


@settings(max_examples=300)
@given(st.binary(max_size=60) | st.lists(st.sampled_from(pieces.split(" "))).map(" ".join).map(str.encode))
def test_arbitrary_bytes_give_our_own_error(folder, content):
    (folder / "job.nsc").write_bytes(content)
    with pytest.raises(neura.NeuraError):
        check_script(load_script("job.nsc"), Controller())


@pytest.mark.parametrize("change", ["improp mirror\napply", "voxel_size 1 1 2"])
def test_a_result_that_a_new_grid_puts_aside_is_missed_before_anything_runs(folder, change):
    script = f"read_raw cube.raw 12 11 10\nimprop surface\napply\nwrite a.obj\n{change}\nwrite b.obj"
    assert "no surface yet" in run(folder, script).err
    assert not (folder / "a.obj").exists()
