"""All that deeptt knows of earlier formats. docs/checkpoints.md describes today's.

The values here are those that the files of that time meant, so they must never follow a default.
"""

from typing import Any

Contents = dict[str, Any]

RENAMED_SETTINGS = {"opening_moves": "exploring_moves"}
FORMER_SETTINGS = ("compile",)

# What version 1 left out.
V1_ARCHITECTURE = {
    "has_value": True,
    "mover_view": (),
    "tile": (),
    "planes": (),
    "crossed": False,
    "tile_width": 64,
    "head_width": 16,
    "summary_width": 32,
    "counts": (),
    "action_layout": "plain",
}
V1_PLAY = {"c_puct": 1.5, "untried_value": "parent", "prove": True, "discount": 1.0}
V1_SNAPSHOTS = {"elo": {}, "points": {}, "best": 0, "seconds": 0.0, "seconds_per_match": 0.0}


def upgrade(saved: Contents) -> Contents:
    """A checkpoint of any version, as today's. Each step leads from one version to the next."""
    if saved["version"] == 1:
        saved = _from_version_1(saved) | {"version": 2}
    if saved["version"] == 2:
        saved = _from_version_2(saved) | {"version": 3}
    return saved


def upgrade_settings(settings: Contents) -> Contents:
    """A config file has no version, so this leaves today's settings as they are."""
    return {
        RENAMED_SETTINGS.get(name, name): value
        for name, value in settings.items()
        if name not in FORMER_SETTINGS
    }


def _from_version_2(saved: Contents) -> Contents:
    """Its large line games have planes of threats, which `LineGame.with_planes` still draws."""
    if "architecture" in (agent := saved["agent"]):
        agent["architecture"] = {"kinds": (), "windows": "both"} | agent["architecture"]
    return saved


def _from_version_1(saved: Contents) -> Contents:
    """Version 1 left a key out wherever it had its plain value, or was newer than the file."""
    saved = {"rules": {}} | saved
    saved["settings"] = upgrade_settings(saved["settings"])
    saved["progress"] = {"record_passes": 0.0} | saved["progress"]
    if "architecture" in (agent := saved["agent"]):
        # With no answers stored, the probe works them out by the rules that version 1 used.
        saved["agent"] = V1_PLAY | {"probe": {}} | agent
        saved["agent"]["architecture"] = V1_ARCHITECTURE | agent["architecture"]
        saved["settings"].setdefault("symmetric", False)
    if "learner" in saved:
        saved = {"snapshots": V1_SNAPSHOTS} | saved
        # A user's learner may keep the state of its base class under a key of its own.
        for state in (saved["learner"], *saved["learner"].values()):
            if isinstance(state, dict) and "selfplay" in state:
                games = state["selfplay"]
                games.setdefault("throws", games["plies"] * 0)
    return saved
