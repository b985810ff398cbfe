"""Commands that make a study, choose its recipe and upgrade it."""

import re
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from ecgfuse.atomic import write_bytes
from ecgfuse.errors import EcgfuseError, say, warn
from ecgfuse.workflows.study_files import recipe_files, renew_pipeline, write_first_lock
from ecgfuse.workflows.tools import run_tool

_IGNORED = (
    "/data/",
    "/models/",
    "/metrics/excluded.csv",
    "/logs/",
    "/checkpoints/",
    "/dvc_plots/",
    "/.venv/",
    "__pycache__/",
)
_ATTRIBUTES = (
    "# DVC hashes raw bytes, so a clone with other line endings would rerun every stage.",
    "* -text",
)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    recipe: Annotated[str, typer.Option(help="See `ecgfuse recipes`.")] = "demo",
) -> None:
    """Make a study: git, DVC and a first commit, ready for `dvc repro`."""
    params = _recipe(recipe)
    existed = folder.exists()
    if existed and (not folder.is_dir() or any(folder.iterdir())):
        raise EcgfuseError(f"{folder} exists and is not an empty folder. Choose another name.")
    try:
        _fill(folder, params)
    except BaseException:
        for made in list(folder.iterdir()) if existed else [folder]:
            shutil.rmtree(made) if made.is_dir() else made.unlink(missing_ok=True)
        raise
    if not str(folder.resolve()).isascii():
        warn(
            f"{folder.resolve()} has letters outside ASCII, on which DVC's `exp run --temp` and "
            "`--queue` fail. Move the study if you need those. Everything else works here."
        )
    say(f"Made a study from the recipe {recipe}. Next: cd {folder} && dvc repro")
    _say_what_it_needs(params)


def use(name: Annotated[str, typer.Argument(help="See `ecgfuse recipes`.")]) -> None:
    """Replace this study's params.yaml with a recipe."""
    recipe, params = _recipe(name), Path("params.yaml")
    if not Path("dvc.yaml").is_file():
        raise _not_a_study()
    published = [each.read_bytes() for each in recipe_files().values()]
    if params.is_file() and params.read_bytes() not in published:
        names = (Path(f"params.yaml.{k}.bak") for k in range(1, sys.maxsize))
        backup = next(each for each in names if not each.exists())
        write_bytes(backup, params.read_bytes())
        say(f"Your edited params.yaml is kept as {backup}.")
    write_bytes(params, recipe.read_bytes())
    say(f"params.yaml is now the recipe {name}. Next: dvc repro")
    _say_what_it_needs(recipe)


def recipes() -> None:
    """List the recipes."""
    found = recipe_files()
    for name, file in found.items():
        summary = file.read_text("utf-8").splitlines()[0].removeprefix("# ")
        print(f"{name:{max(map(len, found))}}  {summary}")


def upgrade() -> None:
    """Renew this study's dvc.yaml and stages/. If you have edited one of them, nothing changes."""
    if not (
        Path("params.yaml").is_file() and (Path("dvc.yaml").is_file() or Path("stages").is_dir())
    ):
        raise _not_a_study()
    if renewed := renew_pipeline(Path()):
        say(f"Renewed {', '.join(renewed)}. Next: commit them, and run dvc repro")
    else:
        say("This study's dvc.yaml and stages/ are up to date.")


def _say_what_it_needs(recipe: Path) -> None:
    """A recipe that cannot fetch its data says so in a comment that starts with `First:`."""
    if found := re.search(r"^# First: .*\n(# .*\n)*", recipe.read_text("utf-8"), re.MULTILINE):
        say(" ".join(line.removeprefix("# ") for line in found[0].splitlines()))


def _not_a_study() -> EcgfuseError:
    missing = "params.yaml" if Path("dvc.yaml").is_file() else "dvc.yaml"
    return EcgfuseError(
        f"{Path.cwd()} is not a study: it has no {missing}. Make one with `ecgfuse init`."
    )


def _recipe(name: str) -> Path:
    from ecgfuse.options import not_one_of

    if name not in recipe_files():
        raise EcgfuseError(f"{not_one_of('recipe', name, recipe_files())}.")
    return recipe_files()[name]


def _fill(folder: Path, recipe: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    renew_pipeline(folder)
    shutil.copyfile(recipe, folder / "params.yaml")
    write_first_lock(folder)
    for name, lines in ((".gitignore", _IGNORED), (".gitattributes", _ATTRIBUTES)):
        (folder / name).write_text("\n".join(lines) + "\n", newline="\n")
    run_tool("git", "init", "--quiet", folder=folder)
    # DVC commits each experiment, so without an identity `dvc exp run` would fail too.
    for key, value in (("user.name", "ecgfuse"), ("user.email", "ecgfuse@localhost")):
        if not run_tool("git", "config", "--default", "", "--get", key, folder=folder).strip():
            run_tool("git", "config", key, value, folder=folder)
            say(f"git has no {key}, so this study uses {value}. Change it with `git config`.")
    run_tool("dvc", "init", "--quiet", folder=folder)
    run_tool("dvc", "config", "core.analytics", "false", folder=folder)
    run_tool("dvc", "config", "core.check_update", "false", folder=folder)
    run_tool("git", "add", "--all", folder=folder)
    run_tool("git", "commit", "--quiet", "-m", f"Start a study from {recipe.stem}", folder=folder)
