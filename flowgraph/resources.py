"""Where the grammar and the bundled models are, in a wheel or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

GRAMMAR = _ROOT / "grammar" / "flow.lark"
MODELS = _ROOT / "models"


def bundled_models() -> dict[str, Path]:
    """The models and variants that run by name."""
    paths = [*sorted(MODELS.glob("*.flow")), *sorted(MODELS.glob("variants/*.flow"))]
    return {path.stem: path for path in paths}


def is_bundled(path: Path) -> bool:
    """Whether a command can name this model file by its stem alone."""
    return path.is_relative_to(MODELS) and bundled_models().get(path.stem) == path
