"""The rules that hold across the project: the direction of imports, the wheel, the lock file and the docs' links."""

import ast
import graphlib
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from collections import Counter

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.shared_data import ROOT

LAYERS = ["mvcodec", "bench", "methods", "encoder", "decoder", "sequences", "core"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def shipped_files():
    """Each source and data file, with its name inside the package."""
    for layer in LAYERS:
        for path in (ROOT / layer).rglob("*"):
            if (
                path.is_file()
                and "__pycache__" not in path.parts
                and not path.name.startswith(".")
                and path.name not in LAYERS
            ):
                name = path.relative_to(ROOT).as_posix()
                yield path, name if layer == "mvcodec" else f"mvcodec/{name}"


def upward_imports(source, layer):
    for node in ast.walk(ast.parse(source)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for name in names:
            package, below, *_ = [*name.split("."), ""]
            target = below if below in LAYERS else "mvcodec"
            if package == "mvcodec" and below != "__version__" and LAYERS.index(target) < LAYERS.index(layer):
                yield name


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_down(layer):
    sources = list((ROOT / layer).rglob("*.py"))
    assert sources
    assert [(path.name, name) for path in sources for name in upward_imports(path.read_text("utf-8"), layer)] == []


def test_an_upward_import_is_noticed():
    source = "import mvcodec.core.simd\ndef late():\n    from mvcodec import encoder, cli"
    assert list(upward_imports(source, "decoder")) == ["mvcodec.encoder", "mvcodec.cli"]


def test_the_wheel_holds_every_file_and_nothing_outside_mvcodec(tmp_path):
    for name in LAYERS:
        links = LAYERS if name == "mvcodec" else []
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__", *links))
    for name in LAYERS[1:]:  # as git writes links where the system has none
        (tmp_path / "mvcodec" / name).write_text(f"../{name}")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    done = subprocess.run([sys.executable, "-c", build], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        found = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert found == {name for _, name in shipped_files()}
    assert "mvcodec/py.typed" in found


def test_the_lock_file_pins_every_dependency_and_names_no_place():
    lines = [line for line in (ROOT / "requirements.lock").read_text().splitlines() if not line.startswith("#")]
    assert all(re.fullmatch(r"[a-z0-9-]+==[\w.]+( ; [^/]+)?", line) for line in lines)
    pins = [re.split("==| ", line)[:2] for line in lines]
    declared = PROJECT["dependencies"] + [line for extra in PROJECT["optional-dependencies"].values() for line in extra]
    for requirement in map(Requirement, declared):
        versions = [version for name, version in pins if name == canonicalize_name(requirement.name)]
        assert versions and all(version in requirement.specifier for version in versions), requirement


def test_the_readme_lists_every_page_and_no_link_is_dead():
    pages = sorted((ROOT / "docs").glob("*.md"))
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in pages if f"(docs/{page.name})" not in readme] == []
    for page in [*ROOT.glob("*.md"), *pages]:
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
        for target in re.findall(r"\]\(([^):#]+)(?:#[^)]*)?\)", prose):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def modules():
    """Each source module's syntax tree, by its name."""
    names = {name.removesuffix(".py").replace("/", "."): path for path, name in shipped_files() if path.suffix == ".py"}
    return {name.removesuffix(".__init__"): ast.parse(path.read_text("utf-8")) for name, path in names.items()}


def test_no_imports_form_a_cycle():
    """Late imports count too. A package's `__init__` may import from its own files."""
    trees, graph = modules(), {}
    for name, tree in trees.items():
        found = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        pairs = [(node.module, f"{node.module}.{alias.name}") for node in found for alias in node.names]
        targets = {inner if inner in trees else outer for outer, inner in pairs}
        graph[name] = {target for target in targets if target in trees and not f"{name}.".startswith(f"{target}.")}
    graphlib.TopologicalSorter(graph).prepare()


def test_no_two_classes_share_a_name():
    """The one pair is the CABAC engine, of which the encoder and the decoder each have their own."""
    names = Counter(node.name for tree in modules().values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == ["Cabac"]


def test_a_folder_can_be_listed_at_a_glance_and_says_what_it_holds():
    paths = [*(path for path, _ in shipped_files()), *(ROOT / "tests").rglob("*.py")]
    folders = Counter(path.parent for path in paths if path.suffix == ".py" and path.name != "__init__.py")
    assert {folder: count for folder, count in folders.items() if count > 22} == {}
    sources = [folder / "__init__.py" for folder in folders if not folder.is_relative_to(ROOT / "tests")]
    assert [path for path in sources if not ast.get_docstring(ast.parse(path.read_text("utf-8")))] == []
