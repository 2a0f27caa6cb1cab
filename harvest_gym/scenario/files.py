"""Scenario files: reading, writing, and the ones behind the registered ids."""

import os
import tomllib
from pathlib import Path
from typing import Any

from harvest_gym.errors import InputError, suggestion
from harvest_gym.limits import MAX_SCENARIO_BYTES, require_at_most
from harvest_gym.registration import ENV_IDS
from harvest_gym.scenario.fields import readable_errors
from harvest_gym.scenario.model import Scenario

BUILTIN_FOLDER = Path(__file__).parent / "builtin"

ScenarioSource = Scenario | str | os.PathLike[str]


def load_scenario(source: ScenarioSource) -> Scenario:
    """The scenario in a TOML file or behind a registered id. A `Scenario` is returned as it is."""
    if isinstance(source, Scenario):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"scenario must be a Scenario, a file's path or an env id, not {type(source).__name__}"
        )
    path = BUILTIN_FOLDER / f"{source}.toml" if source in ENV_IDS else Path(source)
    keys = {"name": path.stem} | _read_toml(path)
    with readable_errors(path):
        return Scenario.model_validate(keys, context={"folder": path.parent})


def scenario_to_toml(scenario: Scenario) -> str:
    """The text of a file that `load_scenario` reads back as `scenario`."""
    import tomli_w

    keys = scenario.model_dump(by_alias=True, exclude_defaults=True)
    return tomli_w.dumps({"version": scenario.version} | keys)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        require_at_most(f"{path}: bytes", path.stat().st_size, MAX_SCENARIO_BYTES)
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}{suggestion(str(path), ENV_IDS)}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
