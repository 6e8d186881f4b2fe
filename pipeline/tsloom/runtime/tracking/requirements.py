"""What an MLflow model needs installed: the tsloom that wrote it, as a wheel beside it, and its libraries."""

import base64
import hashlib
import zipfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import tsloom

# Those that a forecast's numbers depend on are held at the versions in use. pip chooses the others.
PINNED = ("mlflow", "numpy", "pandas", "pyarrow", "scipy", "torch")
_WHEEL = "Wheel-Version: 1.0\nGenerator: tsloom\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def write_requirements(folder: Path) -> list[str]:
    """Write the wheel into `folder`, and give the lines of a requirements file there."""
    pins = []
    for name in PINNED:
        with suppress(metadata.PackageNotFoundError):
            # A local label, as in 2.13.0+cpu, is in no public index.
            pins.append(f"{name}=={metadata.version(name).partition('+')[0]}")
    try:
        requires = metadata.requires("tsloom") or []
    except metadata.PackageNotFoundError:
        # Code that only lies on the path does not say what it depends on.
        return [f"tsloom=={tsloom.__version__}", *pins]
    return [_write_wheel(folder, [line for line in requires if "extra ==" not in line]), *pins]


def _write_wheel(folder: Path, requires: list[str]) -> str:
    """Without the bundled models' weights, since the model has its own."""
    package, version = Path(tsloom.__file__).parent, f"{tsloom.__version__}+serving"
    files = {
        file.relative_to(package.parent).as_posix(): file.read_bytes()
        for file in sorted(package.rglob("*"))
        if file.is_file() and file.suffix not in (".pyc", ".safetensors")
    }
    about, name = f"tsloom-{version}.dist-info", f"wheels/tsloom-{version}-py3-none-any.whl"
    fields = ["Metadata-Version: 2.1", "Name: tsloom", f"Version: {version}"]
    files[f"{about}/METADATA"] = "\n".join(
        [*fields, *(f"Requires-Dist: {one}" for one in requires), ""]
    ).encode()
    files[f"{about}/WHEEL"] = _WHEEL.encode()
    record = [f"{path},sha256={_digest(content)},{len(content)}" for path, content in files.items()]
    files[f"{about}/RECORD"] = "\n".join([*record, f"{about}/RECORD,,", ""]).encode()
    (folder / name).parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as wheel:
        for path, content in files.items():
            wheel.writestr(path, content)
    return name


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
