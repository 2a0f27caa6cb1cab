"""A user's own policy, as `module:attribute`, with the files that it needs on another machine."""

import ast
import contextlib
import dataclasses
import functools
import hashlib
import importlib
import os
import site
import sys
import sysconfig
import tempfile
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from harvest_gym.errors import HarvestError, InputError, suggestion
from harvest_gym.limits import MAX_DATA_FILE_BYTES, require_at_most
from harvest_gym.sweeps.job import PACKAGES

CACHES = (".nbi", ".nbc")  # numba's

_recordings: list[set[str]] = []


@dataclasses.dataclass(frozen=True)
class UserCode:
    """One attribute of a module. `files` holds the module, the local modules it imports, and its data."""

    module: str
    attribute: str
    root: Path  # the folder that the module is imported from
    working_folder: Path
    files: dict[Path, bytes] = dataclasses.field(repr=False)

    @classmethod
    def find(cls, module: str, attribute: str) -> Self:
        """`module` is a dotted name, sought in the current folder first, or the path of a .py file."""
        here = Path.cwd()
        folders = [here, *(Path(folder).absolute() for folder in sys.path)]
        if module.endswith(".py"):
            folders, name = [Path(module).expanduser().absolute().parent], Path(module).stem
        else:
            name = module
        root = next((folder for folder in folders if _module_files(folder, name)), None)
        root = root or _root_from_import_hooks(name)
        if root is None:
            hint = suggestion(name, (path.stem for path in folders[0].glob("*.py")))
            raise InputError(f"no module {module!r} in {folders[0]} or among the installed packages{hint}")
        return cls(name, attribute, root, here, _sources(root, name))

    @property
    def digest(self) -> str:
        digest = hashlib.sha256(f"{self.module}:{self.attribute}".encode())
        for path, content in sorted(self.files.items()):
            digest.update(os.fsencode(path.name) + hashlib.sha256(content).digest())
        return digest.hexdigest()

    def with_data(self, paths: set[str]) -> Self:
        """A copy that also carries those of `paths` that are the user's own data files."""
        read = (_source_of(Path(path)) for path in paths)
        own = {path for path in read if path.is_file() and path.suffix not in CACHES and _is_users(path)}
        size = sum(path.stat().st_size for path in own)
        require_at_most(f"bytes of data that {self.module} reads", size, MAX_DATA_FILE_BYTES)
        return dataclasses.replace(self, files={path: path.read_bytes() for path in own} | self.files)

    @contextlib.contextmanager
    def loaded(self) -> Iterator[Any]:
        """The attribute, freshly imported: from its own folder if that is unchanged, or else from a copy."""
        with contextlib.ExitStack() as stack:
            root, working_folder = self.root, self.working_folder
            if not self._is_in_place():
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                root, working_folder = self._unpack(copy)
            stack.enter_context(contextlib.chdir(working_folder))
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
            if _is_users(self.root / self.module.partition(".")[0]):
                stack.enter_context(_importing_from(root, self._top_level_names()))
            try:
                yield self._import()
            except (Exception, SystemExit) as error:
                place = _place_of(error, root)
                if isinstance(error, HarvestError) or (isinstance(error, OSError) and not place):
                    raise
                name, cause = f"{self.module}:{self.attribute}", f"{type(error).__name__}: {error}"
                raise InputError(f"the policy {name} failed{place}: {cause}") from error

    def _import(self) -> Any:
        found = importlib.import_module(self.module)
        for name in self.attribute.split("."):
            if not hasattr(found, name):
                hint = suggestion(name, dir(found))
                raise InputError(f"module {self.module!r} has no attribute {self.attribute!r}{hint}")
            found = getattr(found, name)
        return found

    def _is_in_place(self) -> bool:
        return self.working_folder.is_dir() and all(
            path.is_file() and path.read_bytes() == content for path, content in self.files.items()
        )

    def _unpack(self, copy: Path) -> tuple[Path, Path]:
        def moved(path: Path) -> Path:
            return copy.joinpath(*Path(os.path.normpath(path)).parts[1:])

        for folder in (self.working_folder, *(path.parent for path in self.files)):
            moved(folder).mkdir(parents=True, exist_ok=True)
        for path, content in self.files.items():
            moved(path).write_bytes(content)
        return moved(self.root), moved(self.working_folder)

    def _top_level_names(self) -> set[str]:
        sources = (path for path in self.files if path.suffix == ".py" and path.is_relative_to(self.root))
        return {path.relative_to(self.root).parts[0].removesuffix(".py") for path in sources}


@contextlib.contextmanager
def files_read() -> Iterator[set[str]]:
    """Yield a set that collects the paths opened for reading during the block."""
    _watch_opens()
    _recordings.append(set())
    try:
        yield _recordings[-1]
    finally:
        _recordings.pop()


@functools.cache
def _watch_opens() -> None:
    def record(event: str, arguments: tuple[Any, ...]) -> None:
        if _recordings and event == "open":
            path, _, flags = arguments
            if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                _recordings[-1].add(str(Path(os.fsdecode(path)).absolute()))

    sys.addaudithook(record)


@contextlib.contextmanager
def _importing_from(root: Path, names: set[str]) -> Iterator[None]:
    """Import `names` anew from `root`, and leave no trace of them, in memory or as bytecode."""

    def take_out() -> dict[str, Any]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in names}

    shadowed, before = take_out(), (sys.path[:], sys.dont_write_bytecode)
    sys.path.insert(0, str(root))
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        take_out()
        sys.modules.update(shadowed)
        sys.path[:], sys.dont_write_bytecode = before


def _place_of(error: BaseException, root: Path) -> str:
    """The last line of the user's own that `error` passed through, as a clause."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if (file := Path(frame.filename)).is_relative_to(root) and _is_users(file):
            return f" at {file.name}, line {frame.lineno}"
    return ""


def _source_of(path: Path) -> Path:
    is_bytecode = path.parent.name == "__pycache__"
    return path.parents[1] / f"{path.name.partition('.')[0]}.py" if is_bytecode else path


def _is_users(path: Path) -> bool:
    return not any(path.is_relative_to(folder) for folder in _installed_folders())


@functools.cache
def _installed_folders() -> list[Path]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    ours = [Path(str(sys.modules[name].__file__)).parent for name in ("harvest_gym", "harvest_baselines")]
    return [*map(Path, (*folders, "/proc", "/sys", "/dev", "/etc", "/usr/share")), *ours]


def _root_from_import_hooks(module: str) -> Path | None:
    """Where a package lives that is on no search path, as some editable installs are."""
    top = module.partition(".")[0]
    for finder in sys.meta_path if top else ():
        if (spec := finder.find_spec(top, None)) and spec.has_location:
            root = Path(str(spec.origin)).parents[1 if spec.submodule_search_locations else 0]
            return root if _module_files(root, module) else None
    return None


def _module_files(root: Path, module: str) -> list[Path]:
    """The files under `root` that importing `module` runs, its own last; empty if it is not there."""
    parts = module.split(".")
    if not all(parts):
        return []
    inits = [root.joinpath(*parts[:depth], "__init__.py") for depth in range(1, len(parts) + 1)]
    for own in (inits[-1], root.joinpath(*parts[:-1], f"{parts[-1]}.py")):
        if own.is_file():
            return [*(init for init in inits[:-1] if init.is_file()), own]
    return []


def _sources(root: Path, module: str) -> dict[Path, bytes]:
    """The module's file and those it may import from `root`; for an installed one, from its own package."""
    package = module.partition(".")[0]
    local, sources, waiting = _is_users(root / package), {}, _module_files(root, module)
    while waiting:
        if (path := waiting.pop()) not in sources:
            sources[path] = path.read_bytes()
            for name in _imports(sources[path], path.relative_to(root).parts[:-1]):
                top = name.partition(".")[0]
                if top not in PACKAGES and (local or top == package):
                    waiting += _module_files(root, name)
    return sources


def _imports(source: bytes, package: tuple[str, ...]) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return  # importing it reports the line
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [*package[: len(package) + 1 - node.level]] if node.level else []
            base += [node.module] if node.module else []
            yield ".".join(base)
            yield from (".".join([*base, alias.name]) for alias in node.names)
