import ast

from tests.commands import ROOT, command


def imports(folder):
    found = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                found |= {node.module} if isinstance(node, ast.ImportFrom) else {name.name for name in node.names}
    return found


def test_the_core_imports_no_plugin():
    packages = {name.partition(".")[0] for name in imports("covadj_core")}
    assert {name for name in packages if name.startswith("covadj")} == {"covadj_core"}
    assert not packages & {"xgboost", "lightgbm", "sklearn"}


def test_inference_knows_only_arrays():
    own = {name.split(".")[1] for name in imports("covadj_core/inference") if name.startswith("covadj_core")}
    assert own <= {"arrays", "sample", "seeds", "runtime", "inference"}


def test_checking_a_plan_loads_no_heavy_library_and_no_unused_plugin():
    script = "import sys; from covadj_core.study.open import open_study; open_study('config.yaml'); print(*sys.modules)"
    loaded = set(command("python", "-c", script, cwd=ROOT).split())
    assert "covadj_lightgbm" in loaded
    assert not loaded & {"covadj_sklearn", "covadj_glm", "lightgbm", "xgboost", "numba", "matplotlib"}
