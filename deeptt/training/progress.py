"""What a person sees of a run: a bar in a terminal or notebook, or else a line now and then."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from tqdm import tqdm

from deeptt.runtime.notices import heartbeat, is_watched, say

# Shown after the evaluation's figures, which come first because a narrow terminal cuts the line.
SHOWN = {
    "loss/total": "loss {:.3f}",
    "selfplay/games": "games {:,.0f}",
    "speed/simulations_per_second": "sims/s {:,.0f}",
    "speed/games_per_second": "games/s {:,.0f}",
}


class ProgressBar:
    def __init__(self, done: float, quiet: bool, sims: int) -> None:
        """`done`, here and below, is the share of the budget that is spent."""
        self.quiet, self.sims = quiet, sims
        self.metrics: dict[str, float] = {}  # the latest of each
        self.activity = self.summary = ""
        self.bar = tqdm(
            total=1.0,
            initial=min(done, 1.0),
            bar_format="{percentage:3.0f}%|{bar:10}| {elapsed}<{remaining} {desc}",
            dynamic_ncols=True,
            disable=quiet or not is_watched(),
        )

    @contextmanager
    def shown(self, seconds: float) -> Iterator[None]:
        """For a run that has already trained for that long."""
        with closing(self.bar), heartbeat(lambda more: self._news(seconds + more), not self.quiet):
            yield

    def say(self, message: str | None) -> None:
        if message and not self.quiet:
            say(message)

    def update(self, done: float, iteration: int, metrics: dict[str, float], judged: bool) -> None:
        self.metrics |= metrics
        self.summary = summarise(self.metrics, self.sims)
        if not self.bar.disable:
            self.bar.n = min(done, 1.0)
            self.bar.set_description_str(self.summary)
        elif judged:
            self.say(f"iteration {iteration}, {metrics['time/seconds']:.0f} s: {self.summary}")

    def _news(self, seconds: float) -> str | None:
        """A bar needs no line, but its clock must go on."""
        if self.bar.disable:
            return f"{self.activity}, {seconds:.0f} s: {self.summary}".strip(": ")
        self.bar.set_description_str(self.summary or self.activity)
        return None


def summarise(metrics: dict[str, float], sims: int) -> str:
    """`sims` are the simulations per move with which the agent was evaluated."""
    shown = []
    if "exact/optimal" in metrics:
        shown.append("unbeatable" if metrics["exact/unbeatable"] else "beatable")
        shown.append(f"optimal {metrics['exact/optimal']:.2%}")
    else:
        for tag, score in metrics.items():
            if tag.startswith("eval/score_vs_") and tag != "eval/score_vs_best":
                shown.append(f"vs {tag.removeprefix('eval/score_vs_')} {score:.2f}")
    if shown:
        shown[-1] += f" ({sims} simulations)" if sims else " (no search)"
    if "eval/elo" in metrics and "exact/optimal" not in metrics:
        shown.append(f"Elo {metrics['eval/elo']:.0f}")
    shown += [form.format(metrics[tag]) for tag, form in SHOWN.items() if metrics.get(tag)]
    return ", ".join(shown)
