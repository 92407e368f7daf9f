"""An experiment's results: its rows, tables and figures."""

from collections import defaultdict
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from deeptt.experiments.output import (
    Row,
    as_label,
    draw_curve,
    markdown_table,
    mean_and_margin,
    with_margin,
    write_csv,
)
from deeptt.experiments.plans import Variant
from deeptt.experiments.trials import Outcome
from deeptt.runtime.user_code import bare_name

SCORE = "eval/score_vs_"
EXACT = {"exact/optimal": "optimal moves", "exact/unbeatable": "unbeatable"}
SPENT = {"selfplay/games": "self-play games", "time/seconds": "seconds of training"}


class Summary:
    def __init__(
        self, variants: list[Variant], seeds: int, outcomes: dict[str, Outcome], matches: list[Row]
    ) -> None:
        self.variants, self.matches = variants, matches
        self.games, self.missing = variants[0].settings["eval_games"], len(variants) * seeds
        self.missing -= len(outcomes)
        self.failed = {run: cause for run, cause in outcomes.items() if isinstance(cause, str)}
        self.swept = [*dict.fromkeys(key for variant in variants for key in variant.swept)]
        self.rows: list[Row] = []
        self.curves: dict[str, list[list[Row]]] = defaultdict(list)  # by label, one for each seed
        for variant in variants:
            about = {"entry": variant.entry, "algo": bare_name(variant.settings["algo"])}
            about |= dict.fromkeys(self.swept) | variant.swept  # type: ignore[arg-type]
            for seed in range(seeds):
                if isinstance(curve := outcomes.get(variant.run_name(seed)), list):
                    self.curves[variant.label].append(curve)
                    self.rows += [about | {"seed": seed} | row for row in curve]
        tags = dict.fromkeys(tag for row in self.rows for tag in row)
        self.shown = {tag: title for tag, title in EXACT.items() if tag in tags}
        self.shown |= {t: f"score vs {t.removeprefix(SCORE)}" for t in tags if t.startswith(SCORE)}

    def samples(self, label: str, tag: str) -> np.ndarray:
        """[seeds, points]. Where one move has passed several points, its row serves all."""
        curves = self.curves[label]
        points = sorted({row["eval/point"] for curve in curves for row in curve})
        rows = (
            [next(r for r in curve if r["eval/point"] >= p) for p in points] for curve in curves
        )
        return np.array([[row.get(tag, np.nan) for row in own] for own in rows], float)

    def games_behind(self, tag: str) -> int | None:
        return self.games if tag.startswith(SCORE) else None

    def table(self) -> str:
        parts = [markdown_table(rows) for rows in (self._results(), self._differences()) if rows]
        if any(len(curves) == 1 for curves in self.curves.values()):
            parts.append("With one seed, a margin covers only the luck of the games.")
        if self.missing:
            parts.append(f"{self.missing} runs are still to be made. Then the entries will meet.")
        if self.failed:
            parts.append(
                markdown_table([{"failed": r, "cause": c} for r, c in self.failed.items()])
            )
        return "\n\n".join(parts)

    def _results(self) -> list[Row]:
        table = []
        for label, curves in self.curves.items():
            row = {"entry": label, "seeds": str(len(curves))}
            row["seconds"] = f"{self.samples(label, 'time/seconds')[:, -1].mean():.0f}"
            row["games"] = f"{self.samples(label, 'selfplay/games')[:, -1].mean():,.0f}"
            for tag, title in self.shown.items():
                last, form = self.samples(label, tag)[:, -1], ".4f" if tag in EXACT else ".3f"
                row[title] = with_margin(last, form, self.games_behind(tag))
                if tag == "exact/unbeatable":
                    row[title] = f"{last.sum():.0f} of {len(last)}"
            if self.matches:
                row["score vs the others"] = self._against_the_others(label)
            table.append(row)
        return table

    def _against_the_others(self, label: str) -> str:
        scores, games = defaultdict(list), defaultdict[int, int](int)  # by seed
        for match in self.matches:
            if label in (match["variant"], match["opponent"]):
                is_first = label == match["variant"]
                scores[match["seed"]].append(match["score"] if is_first else 1 - match["score"])
                games[match["seed"]] += match["distinct_games"]
        means = [np.mean(own) for own in scores.values()]
        return with_margin(means, games=min(games.values())) if means else ""

    def _differences(self) -> list[Row]:
        """Each setting that is not the same for all, since any of them may explain a result."""
        keys = sorted({key for variant in self.variants for key in variant.settings})
        values = ({v.label: v.settings.get(key, "") for v in self.variants} for key in keys)
        pairs = zip(keys, values, strict=True)
        return [{"setting": key} | own for key, own in pairs if len({*map(str, own.values())}) > 1]

    def save(self, folder: Path) -> None:
        (folder / "table.md").write_text(self.table() + "\n", encoding="utf-8")
        write_csv(folder / "results.csv", self.rows)
        write_csv(folder / "matches.csv", self.matches)
        for old in (*folder.glob("curves.*"), *folder.glob("sweep-*.*")):  # of other settings
            old.unlink()
        figures = {"curves": self._curves()} if self.shown else {}
        figures |= {f"sweep-{key}": self._sweep(key) for key in self.swept if self.shown}
        for name, figure in figures.items():
            settings = self.variants[0].settings
            search = f"{sims} simulations" if (sims := settings["eval_sims"]) else "network alone"
            figure.suptitle(f"{bare_name(settings['game'])}, {search}: mean and 95 % interval")
            for suffix in ("png", "svg"):
                figure.savefig(folder / f"{name}.{suffix}", dpi=100)

    def _curves(self) -> Figure:
        figure = Figure((11, 0.7 + 3.5 * len(self.shown)), layout="constrained")
        grid = figure.subplots(len(self.shown), 2, sharex="col", sharey="row", squeeze=False)
        for row, (tag, title) in zip(grid, self.shown.items(), strict=True):
            for axes, (spent, words) in zip(row, SPENT.items(), strict=True):
                for label in self.curves:
                    x = self.samples(label, spent).mean(axis=0)
                    draw_curve(axes, x, self.samples(label, tag), label, self.games_behind(tag))
                axes.set(xlabel=words)
            row[0].set(ylabel=as_label(title), xscale="log")
        grid[0, 1].legend(fontsize="small")
        return figure

    def _sweep(self, key: str) -> Figure:
        """The last evaluation against one setting, with a line for each value of the others."""
        lines: dict[str, dict[Any, str]] = defaultdict(dict)  # the labels, by this setting's value
        for variant in self.variants:
            if key in variant.swept and variant.label in self.curves:
                others = (f"{k}={value}" for k, value in variant.swept.items() if k != key)
                value = variant.swept[key]
                is_number = isinstance(value, Real) and not isinstance(value, bool)
                lines[" ".join([variant.entry, *others])][
                    value if is_number else as_label(value)
                ] = variant.label
        figure = Figure((1 + 5 * len(self.shown), 4.2), layout="constrained")
        panels = figure.subplots(1, len(self.shown), squeeze=False)[0]
        for axes, (tag, title) in zip(panels, self.shown.items(), strict=True):
            for name, labels in lines.items():
                x = sorted(labels)
                lasts = (self.samples(labels[value], tag)[:, -1] for value in x)
                figures = [mean_and_margin(last, self.games_behind(tag)) for last in lasts]
                axes.errorbar(
                    x, *np.transpose(figures), label=as_label(name), marker="o", capsize=3
                )
                if not isinstance(x[0], str) and 0 < 10 * x[0] <= x[-1]:
                    axes.set(xscale="log")
            low, high = axes.get_ylim()
            axes.set(xlabel=key, ylabel=as_label(title), ylim=(max(low, -0.02), min(high, 1.02)))
            axes.grid(alpha=0.3)
        if lines:
            panels[0].legend(fontsize="small")
        return figure
