"""`solspace init`: files to start from."""

from pathlib import Path

import click

from ..errors import InputError
from ..system import as_typed
from .simulating import FOLDER

_HERE = Path(__file__).parent
_NOT_HANDED_OUT = {"__pycache__", "runs"}  # left by pip, or by trying an example in a clone


@click.command()
@click.argument("folder", type=FOLDER, metavar="DIR")
@click.option("--example", metavar="NAME", help="Copy this example instead; an unknown name lists them.")
def init(folder: Path, example: str | None) -> None:
    """Write a small study to edit, or an example.

    The example `cluster` holds the cluster files and job scripts.
    """
    source = _HERE / "starter" if example is None else _example(example)
    everything = (path.relative_to(source) for path in source.rglob("*") if path.is_file())
    names = sorted(name for name in everything if _NOT_HANDED_OUT.isdisjoint(name.parts))
    for name in names:
        _require_free(folder / name)
    for name in names:
        _copy(source / name, folder / name)

    click.echo(f"Wrote {', '.join(name.as_posix() for name in names)} into {folder}.")
    if (source / "study.toml").exists():
        study = as_typed(folder / "study.toml")
        click.echo(f"See one design with: solspace try {study}\nThen find the space:  solspace run {study}")


def _example(name: str) -> Path:
    # A wheel has them in the package, and a clone beside it.
    root = _HERE / "shipped" if (_HERE / "shipped").is_dir() else _HERE.parent.parent
    examples = {study.parent.name: study.parent for study in sorted(root.glob("examples/*/study.toml"))}
    examples["cluster"] = root / "cluster"
    if name not in examples:
        raise InputError(f"unknown example {name!r}; choose from {', '.join(examples)}")
    return examples[name]


def _require_free(target: Path) -> None:
    if target.exists() or target.is_symlink():
        raise InputError(f"{target} exists already; nothing was written")
    for parent in target.parents:
        if (parent.exists() or parent.is_symlink()) and not parent.is_dir():
            raise InputError(f"{parent} is not a folder; nothing was written")


def _copy(source: Path, target: Path) -> None:
    """A script stays executable. The copy is the user's to edit, even if the installation is read-only."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.touch(0o777 if source.stat().st_mode & 0o100 else 0o666)
    target.write_bytes(source.read_bytes())
