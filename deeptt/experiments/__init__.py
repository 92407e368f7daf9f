"""Experiments that train several agents and write figures and tables."""

# A summary, and the default number of seeds. Each has a module of its name, with a function `run`.
PUBLISHED = {
    "virt-curves": ("Virt's learning curves and epsilon sweep.", 5),
    "virt-knockout": ("Virt's knock-out tournament.", 5),
    "virt-changing": ("Virt's changing winning conditions.", 5),
    "ultimate-tables": ("The Ultimate report's two tables.", 5),
    "afterstate-match": ("The afterstate report's match.", 30),
    "infallible": ("The TD tutorial's training until unbeatable.", 5),
    "td-gammon": ("TD(lambda) on backgammon, for three lambdas.", 3),
}
