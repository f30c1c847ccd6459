"""A command's results, written all or not at all."""

import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

_FIGURE = re.compile(r'<img src="(figures/\w+\.png)"')


def require_free(
    folder: Path, names: Iterable[str], overwrite: bool, inputs: Iterable[str | Path] = ()
) -> None:
    """Refuse to write these names into `folder` if one is an input, or exists and may not be replaced."""
    outputs = [folder / name for name in names]
    if read := {Path(file).resolve() for file in inputs} & {path.resolve() for path in outputs}:
        raise FileExistsError(f"{read.pop()} is an input, and would be replaced. Choose another --out.")
    if not overwrite and (taken := [path for path in outputs if path.exists() or path.is_symlink()]):
        raise FileExistsError(f"{taken[0]} exists already. Choose another --out, or add --overwrite.")


def require_writable(folder: Path) -> None:
    """Raise now, and not after long work, if nothing can be written into `folder`."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    tempfile.TemporaryFile(dir=existing).close()


@contextmanager
def all_or_nothing(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Give a folder to write into. If nothing is raised, its files then replace the results in `folder`.

    Those are the files `names`, and the figures that their page shows. Any other file there is left alone.
    """
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    # Within the folder, so that a move is a renaming, which needs no room and cannot be half done.
    work = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
    try:
        (work / "new").mkdir()
        yield work / "new"
        _replace(folder, names, work)
    finally:
        shutil.rmtree(work, ignore_errors=True)
        if is_new:
            with suppress(OSError):  # it is not empty
                folder.rmdir()


def _replace(folder: Path, names: Sequence[str], work: Path) -> None:
    new = [path.relative_to(work / "new") for path in (work / "new").rglob("*") if path.is_file()]
    page = folder / "index.html"
    figures = _FIGURE.findall(page.read_text("utf-8", errors="replace")) if page.is_file() else []
    earlier = {folder / name for name in (*names, *figures, *new)}
    moves = [
        (path, work / str(number))
        for number, path in enumerate(earlier)
        if path.is_symlink() or path.is_file()
    ]
    moves += [(work / "new" / name, folder / name) for name in new]
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.rename(target)
    except BaseException:
        for source, target in reversed(moves):
            if not (source.exists() or source.is_symlink()):
                target.rename(source)
        raise
