"""Learning rules that use, and check, all that own-learner.md offered in release e7bd2cc."""

from typing import Literal

import numpy as np

import deeptt


def squared_error(outputs, target):
    return (target - outputs[:, -1].tanh()).square().mean()


class MonteCarlo(deeptt.ValueLearner):
    agent_kind = "afterstate"

    class Settings(deeptt.ValueLearner.Settings):
        target_scale: float = deeptt.setting("what a win is worth", 0.9, gt=0, le=1)
        style: Literal["calm", "bold"] = deeptt.setting("cannot change", "calm", fixed=True)
        buffer_size: int = 512

    def label(self, games):
        assert {"state", "action", "last", "result", "greedy"} <= games.keys()
        assert games["last"][-1]
        return {"state": games["state"], "result": games["result"]}

    def value_target(self, rows):
        return self.settings.target_scale * rows["result"]


class Lambda(deeptt.ValueLearner):
    agent_kind = "afterstate"
    presets = "td-lambda"

    class Settings(deeptt.ValueLearner.Settings):
        lambda_: float = deeptt.setting("its value comes from the presets", ge=0, le=1)

    def choosing_network(self):
        return self.target_network(3)

    def label(self, games):
        rows = {"state": games["state"], "action": games["action"], "linked": ~games["last"]}
        return rows | {"return": self.lambda_returns(games | rows, self.settings.lambda_)}

    def learn(self):
        if self.steps % 2:
            self.refresh_returns(self.settings.lambda_)
        return super().learn()

    def value_target(self, rows):
        after = self.successors(rows)
        values = self.online.state_values(after.states)
        by_hand = after.rewards + np.where(after.final, 0, 0.5 * after.signs * values)
        assert np.allclose(after.backed_up(values, 0.5), by_hand)
        assert 0 <= self.epsilon <= 1
        return (rows["return"] + by_hand) / 2


class Sampling(deeptt.Learner):
    """It has a loop of its own, with two steps in a round."""

    agent_kind = "policy-value"

    def move_and_learn(self):
        self.move()
        return [self.learn(), *self.take_steps()]

    def choose_moves(self, states):
        legal = self.game.legal(states)
        policy, value = self.online.evaluate(states, legal)
        assert np.allclose((policy * legal).sum(axis=1), 1, atol=1e-3)
        assert np.array_equal(self.online.action_values(states, legal) > -np.inf, legal)
        assert self.plies.shape == value.shape == self.game.player(states).shape
        weights = legal if self.rng.random() < 0.5 else policy
        return self.sample(weights), {"policy": policy}

    def label(self, games):
        if self.settings.opponent != "self":
            going = ~games["last"]
            assert np.array_equal(games["after_reply"][going], games["state"][1:][going[:-1]])
        return {name: games[name] for name in ("state", "policy", "result")}

    def loss(self, outputs, batch):
        assert batch["legal"].shape == batch["policy"].shape == outputs[:, :-1].shape
        assert not batch["policy"][~batch["legal"]].any()  # both are turned alike
        error = squared_error(outputs, batch["result"])
        return {"total": error, "value": error}


class Searching(deeptt.Learner):
    def notes(self, found):
        assert found.policies.shape == found.q.shape == found.visits.shape
        assert found.moves.shape == found.values.shape == found.q.shape[:1]
        return {"search_value": found.values, "linked": np.ones(len(found.moves), bool)}

    def label(self, games):
        return {"state": games["state"], "value": self.search.returns(games, 0.5)}

    def targets(self, rows):
        return {"value": rows["value"]}

    def loss(self, outputs, batch):
        return {"total": squared_error(outputs, batch["value"])}


class Puct(Searching):
    agent_kind = "policy-value"

    def __init__(self, game, settings):
        super().__init__(game, settings)
        options = {"c_puct": 1.5, "untried_value": "parent", "prove": True, "cache_size": 100}
        self.search = self.tree_search(4, 8, int8=False, gumbel_moves=2, **options)

    def choose_moves(self, states):
        found = self.search.puct(states, 1.0, 0.25)
        return self.sample(found.odds(np.ones(len(states)))), self.notes(found)

    def annotate(self, games):
        return self.notes(self.search.gumbel(games["state"], 0.5))


class BestFirst(Searching):
    agent_kind = "best-first"

    def __init__(self, game, settings):
        super().__init__(game, settings)
        self.search = self.best_first_search(4, 8, 1.0)

    def choose_moves(self, states):
        found = self.search.best_first(states)
        side = self.search.side_positions(states, 2)
        assert side["side_value"].shape == side["is_side"].shape == (len(states), 2)
        assert side["side_state"].shape == (len(states), 2, *states.shape[1:])
        return found.moves, self.notes(found) | side

    def label(self, games):
        assert ("followed_by" in games) == (self.game.num_actions == 2)  # the race has a coin
        return super().label(games)
