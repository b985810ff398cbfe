"""The files that ecgfuse puts into a study: `dvc.yaml` and `stages/`."""

from collections.abc import Iterable
from pathlib import Path

from ecgfuse.atomic import write_bytes, write_text
from ecgfuse.errors import EcgfuseError
from ecgfuse.syntax import digest_of

# The digests that each file had in earlier releases. A release that changes one adds to them.
_RELEASED = {
    "dvc.yaml": ("b7e69ee12e39fc9e", "5ce7a2be7d24c46b"),
    "stages/__init__.py": ("42453aefe1e3c2b6",),
    "stages/analyses.py": ("35592b5fcb42f05e",),
    "stages/baselines.py": ("af56e62cb440b0b5",),
    "stages/curves.json": ("f6a0e8c2f347f93d",),
    "stages/denoise.py": ("bda69b994909c151",),
    "stages/download.py": ("96c994669a1de267",),
    "stages/encoders.py": ("8da82ec915b10297",),
    "stages/evaluate.py": ("68e6a2fbf2fc478f",),
    "stages/features.py": ("020c2ceb59b07709",),
    "stages/fingerprint.py": ("c13b30b2caa0cd17",),
    "stages/ingest.py": ("e6a6de9860e3e724",),
    "stages/render.py": ("47e6b34936d7a753",),
    "stages/report.py": ("8d4ade7557a7b8d6",),
    "stages/rhythm.py": ("feef057947bf5291",),
    "stages/segment.py": ("403fdf0d7897ffd8",),
    "stages/split.py": ("dc93b4add5210f89",),
    "stages/train.py": ("94ce5d7baf78948d",),
}


def recipe_files() -> dict[str, Path]:
    """Return the shipped recipes by name."""
    return dict(sorted((file.stem, file) for file in (template() / "recipes").glob("*.yaml")))


def template() -> Path:
    """The wheel carries a copy of the pipeline. In a checkout it lies at the root."""
    package = Path(__file__).parents[1]
    return package / "template" if (package / "template").is_dir() else package.parents[1]


def renew_pipeline(study: Path) -> list[str]:
    """Write this release's `dvc.yaml` and stage scripts, and return the names that changed.

    Nothing is written if the user has edited any of them. The user's own scripts are left alone.
    """
    scripts = sorted(filter(Path.is_file, (template() / "stages").iterdir()))
    # dvc.yaml comes last, since the old one runs with the new scripts but not the other way round.
    names = [*(f"stages/{script.name}" for script in scripts), "dvc.yaml"]
    found = {name: _digest(study / name) for name in names}
    outdated = [name for name in names if found[name] != _digest(template() / name)]
    edited = [name for name in outdated if found[name] not in (None, *_RELEASED.get(name, ()))]
    if edited:
        raise EcgfuseError(
            f"nothing was changed, because upgrading would overwrite your edits to "
            f"{', '.join(edited)}. Rename each such file (for example to {edited[0]}.mine), run "
            "`ecgfuse upgrade` again, and repeat your edits in the new one."
        )
    for name in outdated:
        write_bytes(study / name, (template() / name).read_bytes())
    return outdated


def write_first_lock(study: Path) -> None:
    """Write a `dvc.lock` which says that no stage has run.

    Without one, a first `dvc exp run` warns of each output that it has no hash for. DVC passes over
    a hash that is not in its cache, and replaces a stage's entry when it runs the stage.
    """
    from ruamel.yaml import YAML

    stages = YAML(typ="safe").load(study / "dvc.yaml")["stages"]
    views = YAML(typ="safe").load(study / "params.yaml")["views"]
    lines = ["schema: '2.0'", "stages:"]
    for name, stage in stages.items():
        for view in views if "foreach" in stage else [""]:
            cached = [out for out in stage.get("do", stage)["outs"] if isinstance(out, str)]
            paths = [out.replace("${key}", view) for out in cached]
            if paths:
                lines += _unbuilt(f"{name}@{view}" if view else name, paths)
    write_text(study / "dvc.lock", "\n".join(lines) + "\n")


def _unbuilt(stage: str, outputs: Iterable[str]) -> list[str]:
    lines = [f"  {stage}:", "    cmd: not run yet", "    outs:"]
    for path in outputs:
        lines += [f"    - path: {path}", "      hash: md5", f"      md5: '{'0' * 32}'"]
    return lines


def _digest(file: Path) -> str | None:
    """Git for Windows may have changed the line endings, which is no edit."""
    return digest_of(file.read_bytes().replace(b"\r\n", b"\n")) if file.exists() else None
