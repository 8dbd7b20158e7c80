import ast
import re
from graphlib import TopologicalSorter

import covadj_core
from covadj_core import learners
from covadj_core.estimators.registry import ESTIMATORS
from tests.commands import ROOT, command

# Each may import those before it. The modules directly in the package come first.
LAYERS = [
    *(
        "",
        "base",
        "kernel",
        "expressions",
        "plan",
        "contract",
        "data",
        "covariates",
        "inference",
        "endpoints",
        "fitting",
    ),
    *(
        "estimators",
        "study",
        "analysis",
        "results",
        "simulation",
        "ranking",
        "report",
        "pipeline",
        "api",
        "learners",
        "cli",
    ),
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("covadj_core/**/*.py")
}


def imported_by(path):
    """Late imports count too."""
    text = path.read_text(encoding="utf-8")
    found = set(re.findall(r'"(covadj_core(?:\.\w+)+)"', text)) | set(re.findall(r'import_late\("([\w.]+)"', text))
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            found |= {each.name for each in node.names}
        elif isinstance(node, ast.ImportFrom):
            found |= {name if (name := f"{node.module}.{each.name}") in MODULES else node.module for each in node.names}
    return found


def imports(folder):
    return {name for path in (ROOT / folder).rglob("*.py") for name in imported_by(path)}


def layer_of(module):
    return max(
        place for place, layer in enumerate(LAYERS) if f"{module}.".startswith(f"covadj_core.{layer}.") or not layer
    )


def test_imports_run_one_way_between_layers_and_between_files():
    # The package's own __init__ is the public face of `api`.
    graph = {
        name: imported_by(path) & MODULES.keys() - {"covadj_core"} for name, path in MODULES.items() if "." in name
    }
    assert [
        (name, other) for name, others in graph.items() for other in others if layer_of(other) > layer_of(name)
    ] == []
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)
    assert {path.parent.name for path in ROOT.glob("covadj_core/*/__init__.py")} < set(LAYERS)


def test_the_core_imports_no_plugin():
    packages = {name.partition(".")[0] for name in imports("covadj_core")}
    assert {name for name in packages if name.startswith("covadj")} == {"covadj_core"}
    assert not packages & {"xgboost", "lightgbm", "sklearn"}


def test_shipped_plugins_import_only_the_public_names_and_the_kernel():
    used = set()
    for path in ROOT.glob("plugins/covadj_*/*.py"):
        own = {name for name in imported_by(path) if name.startswith("covadj_core")}
        assert {name for name in own if not name.startswith("covadj_core.kernel")} <= {"covadj_core.learners"}, path
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module == "covadj_core.learners":
                used |= {each.name for each in node.names}
    assert {"Learner"} < used <= set(learners.__all__)


def test_inference_knows_only_arrays():
    own = {name.split(".")[1] for name in imports("covadj_core/inference") if name.startswith("covadj_core")}
    assert own <= {"base", "codes", "notes", "kernel", "inference"}


def test_checking_a_plan_loads_no_heavy_library_and_no_unused_plugin():
    script = "import sys; from covadj_core.study.open import open_study; open_study('config.yaml'); print(*sys.modules)"
    loaded = set(command("python", "-c", script, cwd=ROOT).split())
    assert "covadj_lightgbm" in loaded
    assert not loaded & {"covadj_sklearn", "covadj_glm", "lightgbm", "xgboost", "numba", "matplotlib"}


def test_the_page_on_architecture_lists_the_folders_in_this_order():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE) == LAYERS[1:]


def test_only_an_estimators_own_module_decides_by_its_name():
    names = "|".join(ESTIMATORS)
    deciding = re.compile(rf"""estimator\s*(==|!=|in|not in)\s*\(?["']({names})""")
    files = [*ROOT.glob("covadj_core/**/*.py"), *ROOT.glob("covadj_core/**/*.j2")]
    assert deciding.search('analysis.estimator in ("aipw", "tmle")')
    assert [path.name for path in files if deciding.search(path.read_text(encoding="utf-8"))] == []


def test_the_public_names():
    assert covadj_core.__all__ == ["WORKFLOW", "InputError", "LearnerError", "Note", "Result", "analyze"]
