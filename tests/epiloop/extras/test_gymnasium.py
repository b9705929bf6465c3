import copy
import pickle
from contextlib import closing

import gymnasium
import numpy as np
import pandas as pd
import pytest
import small
from gymnasium.utils.env_checker import check_env

import epiloop
from epiloop.extras.gymnasium import ID, Environment

pytestmark = pytest.mark.slow


@pytest.mark.filterwarnings("error")
def test_gymnasiums_own_check_passes():
    check_env(gymnasium.make(ID, study=small.study()).unwrapped)


def test_an_episode_meets_the_world_of_a_run_on_its_seed():
    environment, ends = Environment(small.study()), []
    environment.reset(seed=4)
    for _ in range(4):
        *_, ended, cut, scores = environment.step(np.zeros(3, np.float32))
        ends.append(ended or cut)
    run = epiloop.run(small.study({"seed": 4}), policy=lambda _: epiloop.Decision(1.3)).summary
    assert ends == [False, False, False, True]
    assert scores == pytest.approx({name: run[name] for name in scores})


def test_the_reward_is_the_restriction_and_the_price_of_overflow():
    def second_reward(beds):
        environment = Environment(
            small.study({"control.aim": "least-restriction"}, small.regions(icu_beds=beds))
        )
        environment.reset(seed=0)
        return [environment.step(np.full(3, -0.5))[1] for _ in range(2)][1]

    assert second_reward([6000, 1100, 1300]) == pytest.approx(-(1.8 - 1.05))
    assert second_reward([150, 30, 40]) < -2


def test_the_reward_is_the_stated_cost_and_the_price_of_overflow():
    def unexplained(beds):
        environment = Environment(small.study(table=small.regions(icu_beds=beds)))
        environment.reset(seed=0)
        steps = [environment.step(np.full(3, -0.5)) for _ in range(2)]
        of_deaths = 30 * 365 * steps[-1][-1]["deaths"] / small.POPULATION.sum()
        return sum(step[1] for step in steps) + 28 * 0.27 * 0.75**2 + of_deaths

    assert unexplained([6000, 1100, 1300]) == pytest.approx(0, abs=1e-9)
    assert unexplained([150, 30, 40]) < -2


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("copied", [copy.deepcopy, pickled])
def test_a_copy_made_in_an_episode_takes_the_same_steps(copied):
    environment = gymnasium.make(ID, study=small.study({"days": 42}), render_mode=None)
    environment.reset(seed=1)
    environment.step(np.zeros(3, np.float32))
    twin, action = copied(environment), np.float32([-1, 0.2, 1])
    ahead = [environment.step(action) for _ in range(2)]
    np.testing.assert_equal([twin.step(action) for _ in range(2)], ahead)
    np.testing.assert_equal(twin.reset(), environment.reset())


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_take_the_steps_of_single_ones_and_start_again(mode):
    study, actions = small.study({"days": 14}), np.float32([[-1, 0, 1], [1, 1, 1]])
    options = {"context": "spawn"} if mode == "async" else {}
    with closing(gymnasium.make_vec(ID, 2, mode, options, study=study)) as several:
        several.reset(seed=5)
        _, rewards, _, cut, scores = several.step(actions)
        again = several.step(actions)[0]
    alone = Environment(study)
    alone.reset(seed=6)
    _, reward, _, _, expected = alone.step(actions[1])
    assert rewards[1] == pytest.approx(reward) and cut.all() and not again["elapsed"].any()
    assert {name: scores[name][1] for name in expected} == pytest.approx(expected)


def test_an_action_is_matched_by_label_and_checked():
    environment = Environment(small.study())
    environment.reset(seed=0)
    decision = environment.decision(environment.situation, pd.Series({"Country": 1, "City": -1, "Suburb": 0}))
    np.testing.assert_allclose(decision.r, [0.8, 1.3, 1.8])
    with pytest.raises(epiloop.InputError, match='2020-07-01: action is nan in "Suburb"'):
        environment.step(np.array([0, np.nan, 0]))
    with pytest.raises(epiloop.InputError, match="render_mode"):
        Environment(small.study(), render_mode="human")
