"""Proximal policy optimisation (Schulman and others, 2017), by self-play.

    deeptt train --algo ppo.py:PPO --game connect4

return     R = σ·[λ·R' + (1 − λ)·V(s')], or the result after the last move. σ is −1 if the turn
           passes, and 1 if the same player moves again
advantage  A = R − V(s)
loss       −min(ρ·A, clip(ρ, 1 ± ε)·A) + (R − V(s))² − β·entropy,  with ρ = p(a) / p_old(a)
"""

import numpy as np
from torch import Tensor

import deeptt

Columns = dict[str, np.ndarray]  # named arrays with a row per position


class PPO(deeptt.Learner):
    agent_kind = "policy-value"  # a logit per action, and then V(s) before tanh

    class Settings(deeptt.Learner.Settings):
        clip: float = deeptt.setting("epsilon: how far a round may move the policy", 0.2, gt=0)
        entropy: float = deeptt.setting("beta: the reward for varied play", 0.1, ge=0)
        lambda_: float = deeptt.setting("0 trusts V, 1 the game's result", 0.5, ge=0, le=1)
        # On-policy: the buffer holds one round's moves, and a round's steps see each four times.
        buffer_size: int = 8192
        batch_size: int = 512
        steps_per_move: int = 64
        moves_per_iteration: int = 4
        learning_rate: float = 1e-3
        # p_old(a) holds for the board as it was played, and not for a turned one. So the network
        # itself is made symmetric.
        augment: bool = False
        symmetric: bool = True

    def move_and_learn(self) -> list[dict[str, Tensor]]:
        """A round: fill the buffer anew by the present policy, and then learn from it."""
        for _ in range(max(1, self.settings.buffer_size // self.settings.parallel_games)):
            self.move()
        return self.take_steps()

    def choose_moves(self, states: np.ndarray) -> tuple[np.ndarray, Columns]:
        policy, value = self.online.evaluate(states, self.game.legal(states))
        actions = self.sample(policy)
        return actions, {"odds": policy[np.arange(len(states)), actions], "value": value}

    def label(self, games: Columns) -> Columns:
        lam, players = self.settings.lambda_, self.game.player(games["state"])
        value, returns = games["value"], games["result"].copy()
        for i in np.flatnonzero(~games["last"])[::-1]:
            sign = players[i] * players[i + 1]
            returns[i] = sign * (lam * returns[i + 1] + (1 - lam) * value[i + 1])
        kept = {name: games[name] for name in ("state", "action", "odds")}
        return kept | {"return": returns, "advantage": returns - value}

    def loss(self, outputs: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        logits, value, illegal = outputs[:, :-1], outputs[:, -1].tanh(), ~batch["legal"]
        # The second fill keeps 0 × −∞ out of the entropy.
        log_policy = logits.masked_fill(illegal, -np.inf).log_softmax(1).masked_fill(illegal, 0)
        ratio = log_policy.gather(1, batch["action"][:, None])[:, 0].exp() / batch["odds"]
        clipped = ratio.clamp(1 - self.settings.clip, 1 + self.settings.clip)
        gain = (ratio * batch["advantage"]).minimum(clipped * batch["advantage"]).mean()
        entropy = -(log_policy.exp() * log_policy).sum(1).mean()
        value_loss = (batch["return"] - value).square().mean()
        return {
            "total": value_loss - gain - self.settings.entropy * entropy,
            "value": value_loss,
            "policy_entropy": entropy,
        }
