"""The manual as a site: it builds, it is self-contained, and a broken link stops it."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import mwave
from mwave.spec.registers import REGISTERS

ROOT = Path(__file__).parents[2]


def build(root, site):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", site]
    return subprocess.run(command, cwd=root, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    done = build(ROOT, folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.mark.slow
def test_the_reference_has_every_public_name_and_released_component(site):
    python, hardware = (
        (site / f"api-{name}.html").read_text("utf-8") for name in ("python", "hardware")
    )
    headings = set(re.findall(r"<h3.*?>\s*([\w.]+)", python + hardware))
    assert {f"mwave.{name}" for name in mwave.__all__} - headings == set()
    released = (ROOT / "tests/promises/released.txt").read_text()
    components = re.findall(r"^name (mwave\.hdl\.\w+):(?!Port$)([A-Z][a-z]\w*)$", released, re.M)
    assert components
    assert {".".join(each) for each in components} - headings == set()
    assert "Remove the stimulus artefacts" in python
    assert "<code>misconfigured</code></strong>" in hardware
    assert not re.search(r":(class|func|meth|attr):<code>", python + hardware)


@pytest.mark.slow
def test_the_tables_have_every_register_and_released_flag_and_the_settings(site):
    registers, settings, flags = (
        (site / f"{name}.html").read_text("utf-8") for name in ("registers", "settings", "flags")
    )
    assert [name for name in REGISTERS if f"<code>{name}</code>" not in registers] == []
    assert re.search(r"<code>offset_shift</code></td>\s*<td>0 to \d+</td>\s*<td><code>0<", settings)
    released = (ROOT / "tests/promises/released.txt").read_text()
    named = set(re.findall(r"^flag .* (--\S+) takes", released, re.M))
    assert {flag for flag in named if flag not in flags} <= {"--help"}


@pytest.mark.slow
def test_the_site_loads_nothing_from_another(site):
    loads = re.compile(
        r"""<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)=["']?(?:https?:)?//"""
        r"""|(?:url\(|@import )["']?(?:https?:)?//"""
        r"""|data-md-component="source\""""  # The theme would ask GitHub for its stars.
    )
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert len(files) > 20
    assert [file.name for file in files if loads.search(file.read_text("utf-8"))] == []


@pytest.mark.slow
def test_a_broken_link_or_anchor_fails_the_build(tmp_path):
    for name in ("docs", "tools"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("README.md", "LICENSE", "mkdocs.yml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "mwave").symlink_to(ROOT / "mwave")
    with (tmp_path / "docs/glossary.md").open("a") as page:
        page.write("\n[One](nowhere.md), [two](methods.md#no-such-heading)\n")
    done = build(tmp_path, tmp_path / "site")
    assert done.returncode != 0
    complaints = [line for line in done.stderr.splitlines() if line.startswith("WARNING")]
    assert len(complaints) == 2
    assert "nowhere.md" in complaints[0]
    assert "#no-such-heading" in complaints[1]


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert {"cff-version", "message", "title", "authors"} <= citation.keys()
    assert citation["version"] == mwave.__version__
