"""The code blocks of the README and of docs/ work. docs/building.md gives the rules."""

import os
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


def commands(script):
    """Each command on one line, without its comment."""
    lines = re.sub(r"(^|\s)#.*", "", script.replace("\\\n", " "), flags=re.M).splitlines()
    return [" ".join(line.split()) for line in lines if line.strip()]


def without_extras(line):
    """`pip install ".[plot]"` as `pip install .`, if the extras exist."""
    if not (match := re.fullmatch(r"""pip install ["']\.\[([\w,]+)\]["']""", line)):
        return line
    project = (ROOT / "pyproject.toml").read_text()
    extras = project.partition("[project.optional-dependencies]")[2].partition("\n[")[0]
    assert set(match[1].split(",")) <= set(re.findall(r"^(\w+) =", extras, re.M)), line
    return "pip install ."


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_block_escapes_by_its_label(page):
    openings = re.findall(r"^ *```.*", page.read_text("utf-8"), re.M)[::2]
    assert set(openings) <= {"```", "```text", "```python", "```cpp", "```cmake", "```sh"}


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_blocks_run(page, run, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    run("python", "page.py")


@pytest.mark.parametrize("page", pages_with("cpp"))
def test_cpp_blocks_compile_and_run(page, run, tmp_path):
    """A page's cmake block, if it has one, builds its programs, as main.cpp into `app`."""
    package = Path(run("python", "-m", "pyias", "--cmake-dir").strip())
    sdk = package.parents[2]
    for program in blocks(page, "cpp"):
        (tmp_path / "main.cpp").write_text(program, "utf-8")
        if projects := blocks(page, "cmake"):
            (tmp_path / "CMakeLists.txt").write_text(projects[0])
            run("cmake", ".", f"-Dpyias_DIR={package}")
            run("cmake", "--build", ".", "--clean-first")
        else:
            flags = ["-std=c++17", f"-I{sdk}/include", f"-L{sdk}/lib", "-lpyias_core", "-pthread"]
            run(os.environ.get("CXX", "c++"), "main.cpp", "-o", "app", *flags)
        run("./app")


@pytest.mark.parametrize("page", pages_with("sh"))
def test_shell_commands_run_here_or_in_ci(page, run, tmp_path):
    run_by_ci = commands((ROOT / ".ci/run").read_text())
    for folder in ("examples", "bench"):
        (tmp_path / folder).symlink_to(ROOT / folder)

    for line in commands("".join(blocks(page, "sh"))):
        line = line.removeprefix(".venv/bin/")
        if without_extras(line) in run_by_ci:
            continue
        if line.split()[0] == "make":
            run("sh", "-c", f'{line} --dry-run -C "{ROOT}"')
        elif re.search(r"(^| )(pip|git|cd|source|\.|apt-get|cmake|ctest|pytest) ", line):
            pytest.fail(f"`{line}` installs or builds, so .ci/run must have the same line")
        elif re.search(r"-m bench|bench/|--data", line):
            run("sh", "-c", f"{line} --help")
        else:
            run("sh", "-c", line)
