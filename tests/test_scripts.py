import importlib.util
from pathlib import Path


def test_pip_runs_only_when_the_requirements_have_changed(tmp_path):
    script = Path(__file__).parent.parent / "scripts" / "environment.py"
    spec = importlib.util.spec_from_file_location("environment", script)
    spec.loader.exec_module(environment := importlib.util.module_from_spec(spec))
    runs = []
    environment.ROOT = environment.VENV = tmp_path
    environment.create_venv, environment.run = (
        lambda: None,
        lambda *words, cwd: runs.append(words[-1]),
    )
    for extra, text in [
        ("test", ""),
        ("all", ""),
        ("all", "[tool]"),
        ("all", "a=1"),
        ("all", "a=1"),
    ]:
        (tmp_path / "pyproject.toml").write_text(f"[project]\n{text}")
        environment.install(extra)
    assert runs == [".[test]", ".[all]"]
