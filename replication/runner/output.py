"""The output folder. A paper's results are replaced whole or not at all, and files that the
runner did not write are never removed."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from replication.papers import read_run
from replication.parameters import Refusal
from replication.site.report import SIGNATURE


def files_in(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if not p.is_dir())


class Output:
    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        self._work = self.root / ".cv-replicate"

    @contextmanager
    def claimed(self, papers: Sequence[str], beside_index: Sequence[str] = ()) -> Iterator[None]:
        """Hold the folder for one run, after undoing whatever a killed run left half done.

        The files `beside_index` count as ours only if an index.html of ours is there.
        """
        try:
            self._work.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self._work / "lock").acquire(timeout=0)
        except Timeout:
            raise Refusal(f"another run is writing to {self.root}. Wait, or use --out.") from None
        except OSError as error:
            raise Refusal(f"cannot write to {self.root}: {error.strerror}.") from None
        with lock:
            (self._work / ".gitignore").write_text("*\n")
            self._recover()
            self._refuse_foreign(self.root / "index.html")
            for name in () if (self.root / "index.html").exists() else beside_index:
                if os.path.lexists(self.root / name):
                    raise _in_the_way(self.root / name)
            for paper in papers:
                self._refuse_collisions(paper, ["run.json", "claims.csv", "notebook.ipynb"])
            try:
                yield
            finally:
                self._recover()

    def stage(self, paper: str) -> Path:
        """An empty folder in which a paper's next results are put together."""
        folder = self._work / f"{paper}.next"
        folder.mkdir()
        return folder

    def failed_notebook(self, paper: str) -> Path:
        return self._work / f"{paper}-failed.ipynb"

    def publish(self, paper: str) -> None:
        staged, target = self._work / f"{paper}.next", self.root / paper
        self._refuse_collisions(paper, files_in(staged))
        if target.exists():
            ours = {target / name for name in read_run(target).get("files", [])}
            shutil.copytree(
                target,
                staged,
                symlinks=True,
                ignore=lambda folder, names: [n for n in names if Path(folder, n) in ours],
                copy_function=_link_or_copy,
                dirs_exist_ok=True,
            )
            target.rename(self._work / f"{paper}.previous")
        staged.rename(target)
        self.failed_notebook(paper).unlink(missing_ok=True)

    def write(self, name: str, text: str) -> None:
        """A file at the top of the folder, replaced in one step."""
        draft = self._work / name
        draft.write_text(text, "utf-8", newline="")
        draft.replace(self.root / name)

    def _recover(self) -> None:
        for previous in self._work.glob("*.previous"):
            if (self.root / previous.stem).exists():
                shutil.rmtree(previous)
            else:
                previous.rename(self.root / previous.stem)
        for staged in self._work.glob("*.next"):
            shutil.rmtree(staged)

    def _refuse_foreign(self, path: Path) -> None:
        if path.exists() and not (path.is_file() and SIGNATURE.encode() in path.read_bytes()):
            raise _in_the_way(path)

    def _refuse_collisions(self, paper: str, names: Sequence[str]) -> None:
        target = self.root / paper
        for folder in {target, *((target / name).parent for name in names)}:
            if folder.is_symlink() or folder.is_file():
                raise _in_the_way(folder)
        ours = read_run(target).get("files", [])
        for name in names:
            if name not in ours and os.path.lexists(target / name):
                raise _in_the_way(target / name)


def _in_the_way(path: Path) -> Refusal:
    return Refusal(
        f"{path} is in the way, and cv-replicate did not write it. Move it, or use --out."
    )


def _link_or_copy(source: str, destination: str) -> None:
    try:
        os.link(source, destination)
    except OSError:
        shutil.copy2(source, destination)
