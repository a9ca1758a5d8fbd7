"""The project as a whole: its layers, its manual and its wheel."""

import ast
import importlib
import re
import shutil
import subprocess
import sys
import zipfile
from importlib.util import resolve_name
from pathlib import Path

import pytest

from mwave._moved import MOVED

ROOT = Path(__file__).parents[1]
ROOT_FOLDERS = ("boards", "golden", "hdl", "sim")
#: What each layer may import besides itself. A layer comes after all that it names.
LAYERS = {
    "spec": "",
    "golden": "spec",
    "hdl": "spec",
    "boards": "spec hdl",
    "sim": "spec golden hdl boards",
    "blocks": "spec golden hdl sim",
    "storage": "spec",
    "outputs": "spec storage",
    "recordings": "spec storage outputs",
    "survey": "spec golden",
    "fitting": "spec golden",
    "analysis": "spec golden",
    "link": "spec golden sim boards storage",
    "live": "spec golden analysis outputs link",
    "engines": "spec golden hdl sim storage fitting link",
    "plots": "spec golden storage outputs recordings",
    "api": (
        "spec golden hdl sim boards blocks storage outputs recordings survey link live engines "
        "fitting analysis plots"
    ),
    "commands": (
        "spec golden hdl boards blocks storage outputs recordings survey link live engines plots "
        "analysis api"
    ),
}


def folder_of(layer):
    return ROOT / layer if layer in ROOT_FOLDERS else ROOT / "mwave" / layer


def statements(node):
    """All but those that only a type checker reads."""
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from statements(child)


def imports(layer):
    """Each file of a layer with each name that it imports."""
    for file in folder_of(layer).rglob("*.py"):
        package = ".".join(["mwave", layer, *file.relative_to(folder_of(layer)).parent.parts])
        for node in statements(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from ((file.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((file.name, f"{module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_beneath_it(layer):
    beneath = LAYERS[layer].split()
    assert set(beneath) <= set(list(LAYERS)[: list(LAYERS).index(layer)])
    found = set(imports(layer))
    assert found
    ours = {(file, name.split(".")[1]) for file, name in found if name.startswith("mwave.")}
    assert {each for each in ours if each[1] not in (layer, "__version__", *beneath)} == set()
    assert {
        each for each in found if each[1].startswith(tuple(f"{old}." for old in MOVED))
    } == set()
    if layer in ("spec", "golden"):
        assert {each for each in found if each[1].startswith("amaranth")} == set()


def test_every_module_is_in_a_layer():
    names = {path.stem for path in (ROOT / "mwave").iterdir() if path.name[0] not in "._"}
    assert names - set(LAYERS) == {"cli", "py"}


@pytest.mark.parametrize("old", [*MOVED, "mwave.golden.params.framer"])
def test_a_moved_module_is_the_same_module_under_its_old_name(old):
    module = importlib.import_module(old)
    assert module.__name__ != old
    assert module is importlib.import_module(module.__name__)


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    pages = sorted((ROOT / "docs").glob("*.md"))
    for page in [ROOT / "README.md", *pages]:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            file = page.parent / target if target else page
            assert file.exists(), f"{page.name} links to {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", file.read_text().lower(), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in pages if f"docs/{page.name}" not in readme] == []


@pytest.mark.slow
@pytest.mark.parametrize("links", [True, False], ids=["with links", "without links"])
def test_the_wheel_holds_only_mwave_and_runs_the_demo_elsewhere(tmp_path, links):
    source, site = tmp_path / "source", tmp_path / "site"
    unwanted = shutil.ignore_patterns(".*", "build", "*.egg-info")
    shutil.copytree(ROOT, source, symlinks=True, ignore=unwanted)
    for name in () if links else ROOT_FOLDERS:  # As git checks a link out on Windows.
        (source / "mwave" / name).unlink()
        (source / "mwave" / name).write_text(f"../{name}")
    build = [sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert [path.name for path in site.iterdir() if "dist-info" not in path.name] == ["mwave"]
    for layer in ROOT_FOLDERS:
        for file in (source / layer).rglob("*.*"):
            if "__pycache__" not in file.parts:
                assert (site / "mwave" / file.relative_to(source)).exists()

    shutil.rmtree(source)
    code = (
        "import sys, mwave.cli, mwave.sim.harness as h;"
        f"assert h.__file__.startswith({str(site)!r});"
        "sys.exit(mwave.cli.main(['demo', '-o', 'demo']))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=site, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert list((site / "demo").glob("*.png"))
