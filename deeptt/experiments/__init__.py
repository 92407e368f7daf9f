"""Experiments that train several agents and write figures and tables."""

from typing import NamedTuple


class Published(NamedTuple):
    summary: str
    function: str  # module:name within this package, as text because importing it imports torch
    seeds: int = 5


PUBLISHED = {
    "virt-curves": Published("Virt's learning curves and epsilon sweep.", "virt_curves:run"),
    "virt-knockout": Published("Virt's knock-out tournament.", "virt_knockout:run"),
    "virt-changing": Published("Virt's changing winning conditions.", "virt_changing:run"),
    "ultimate-tables": Published("The Ultimate report's two tables.", "ultimate_tables:run"),
    "afterstate-match": Published("The afterstate report's match.", "afterstate_match:run", 30),
    "infallible": Published("The TD tutorial's training until unbeatable.", "infallible:run"),
    "td-gammon": Published("TD(lambda) on backgammon, for three lambdas.", "td_gammon:run", 3),
}
