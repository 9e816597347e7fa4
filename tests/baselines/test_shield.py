import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from baselines import Policy, Shield, ShieldWrapper, make_policy, run
from baselines.shield import guard
from baselines.shield.exact import ExactOutlook
from oltsp_env import Instance, Line, Move, Star, TimedActions
from oltsp_env.offline import solver
from oltsp_env.offline.score import total_error
from tests import cases, judges
from training.evaluation.worst_cases.annealing import anneal
from training.evaluation.worst_cases.search_space import SearchSpace


class Stubborn(Policy):
    """Waits for as long as it may."""

    def decide(self, view):
        return Move(until=10 * view.time + 1 if view.steps_left > 99 else np.inf)


class Farthest(Policy):
    """Takes the longest move that the masks allow."""

    def decide(self, view):
        actions = np.flatnonzero(view.action_masks())
        lengths = view.space.distance(view.position, view.action_targets[actions])
        return view.move_for(actions[lengths.argmax()])


class Fidget(Policy):
    """Ignores the masks, and heads for random points for moments of any length."""

    def reset(self, view):
        self.rng = np.random.default_rng(view.n)

    def decide(self, view):
        until = view.time + 10 ** self.rng.uniform(-4, 1)
        return Move(view.space.sample(self.rng, (1,), extent=9)[0], until)


HOSTILE = {"random": lambda: make_policy("random"), "stubborn": Stubborn, "farthest": Farthest}
HOSTILE["fidget"] = Fidget


def excess(result):
    return result.ratio - min(1.5 + 5 * result.eta, 3)


@cases.every_kind
@cases.both_variants
@pytest.mark.parametrize("name", HOSTILE)
def test_no_policy_passes_the_bound_under_the_shield(name, kind, closed):
    for index, instance in enumerate(cases.instances(kind, closed, 40, seed=4)):
        # A low limit makes the shield take over from those that stall.
        result = run(Shield(HOSTILE[name]()), instance, step_limit=120 if index % 4 == 0 else 30)
        assert excess(result) <= 1e-9
        assert not result.forced_finish


@pytest.mark.parametrize("name", HOSTILE)
def test_hostile_policies_break_the_bound_without_the_shield(name):
    results = [run(HOSTILE[name](), instance) for instance in cases.instances("flower", True, 20)]
    assert max(map(excess, results)) > 0.5


class Inspector(Policy):
    """Compares the shield's conditions with their definition, over all orders."""

    checked = 0

    def decide(self, view):
        if not view.all_released:
            outlook = ExactOutlook(view)
            outlook.review(None)
            self.check(view, outlook)
        return view.move_for(np.flatnonzero(view.action_masks())[-1])

    def check(self, view, outlook):
        def optimum_at(time):
            releases = np.where(view.released, view.releases, time)
            return judges.optimum(
                Instance(view.space, view.best_guesses, releases, None, view.closed)
            )

        level, left = optimum_at(view.time), np.flatnonzero(~view.served)
        assert outlook.level == pytest.approx(level)
        matrix = judges.matrix_of(view.space, [*view.best_guesses, view.position])
        home, shortest = matrix[0] * view.closed, np.inf
        for order in left[judges.all_orders(len(left))] + 1:
            legs = [*matrix[order[:-1], order[1:]], home[order[-1]]]
            after = np.cumsum(legs[::-1])[::-1]
            if (view.released[order - 1] | (after <= level / 2 + home[order] + 1e-11)).all():
                shortest = min(shortest, matrix[-1, order[0]] + after[0])
        by_order, by_home = outlook.deadlines(view.position[None])
        assert by_order == pytest.approx([1.5 * level - shortest], abs=1e-9)
        assert by_home == pytest.approx([level / 2 - matrix[0, -1]], abs=1e-9)
        departure = outlook.departure()
        assert departure == pytest.approx(max(view.time, optimum_at(departure) / 2))
        self.checked += 1


@cases.every_kind
@cases.both_variants
def test_the_conditions_equal_brute_force(kind, closed):
    inspector = Inspector()
    for instance in cases.instances(kind, closed, 8, most=5):
        run(inspector, instance, step_limit=8)
    assert inspector.checked


@cases.every_kind
@cases.both_variants
def test_the_wrapper_replaces_exactly_what_its_masks_forbid(kind, closed):
    pool, rng = cases.instances(kind, closed, 10), np.random.default_rng(0)
    env = ShieldWrapper(gym.make("OLTSP-Instances-v0", instances=pool))
    for instance in pool:
        env.reset(options={"instance": instance})
        info = {}
        while "ratio" not in info:
            action = rng.choice(np.flatnonzero(env.unwrapped.action_masks()))
            allowed = env.action_masks()
            assert allowed.any()
            info = env.step(action)[4]
            assert info["shield_replaced"] != allowed[action]
        assert info["ratio"] <= min(1.5 + 5 * info["eta"], 3) + 1e-9


def test_a_bound_policy_and_timed_actions_work_inside_the_wrapper():
    env = TimedActions(ShieldWrapper(gym.make("OLTSP-Ring-v0", noise=0, n_requests=4)))
    for seed in range(10):
        (observation, info), model = env.reset(seed=seed), Fidget().bind(env)
        while "ratio" not in info:
            observation, _, _, _, info = env.step(model.predict(observation)[0])
        assert info["ratio"] <= 1.5 + 1e-9


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_the_wrapper_passes_the_checker():
    check_env(ShieldWrapper(gym.make("OLTSP-Flower-v0", n_requests=4)), skip_render_check=True)


def test_the_shield_refuses_too_many_requests_and_too_few_steps():
    places = np.linspace(-1, 1, 19)
    assert run(Shield(Farthest()), Instance(Line(), places[:16], abs(places[:16]))).ratio <= 1.5
    with pytest.raises(ValueError, match="shield is limited to 2,000 requests, got 2,001"):
        run(make_policy("shield:nearest"), Instance(Line(), np.ones(2001)))
    with pytest.raises(ValueError, match="step_limit above 6, got 5"):
        run(make_policy("shield:nearest"), Instance(Line(), [1]), step_limit=5)


@cases.both_variants
@pytest.mark.parametrize("name", ["random", "stubborn", "farthest"])
def test_a_search_for_worst_cases_cannot_break_the_shields_bound(name, closed):
    def build():
        return Shield(HOSTILE[name]())

    for max_eta in (0.0, 0.05, np.inf):
        found = anneal(build, SearchSpace(Line(), closed, max_eta), (1, 3), 200, "0")
        assert max(excess(run(build(), one)) for one in found) <= 1e-9


def test_a_bound_policy_sees_the_wrappers_masks():
    env = ShieldWrapper(gym.make("OLTSP-Flower-v0", n_requests=4))
    for seed in range(10):
        (observation, info), model = env.reset(seed=seed), Farthest().bind(env)
        while "ratio" not in info:
            observation, _, _, _, info = env.step(model.predict(observation)[0])
        assert info["makespan"] == run(Shield(Farthest()), env.unwrapped.instance).makespan


@pytest.fixture
def witnessed(monkeypatch):
    """Small instances take the path of large ones, where brute force can judge them."""
    monkeypatch.setattr(guard, "MAX_EXACT", 0)
    monkeypatch.setattr(solver, "_BEFORE_SEARCH", 0)


@cases.every_kind
@cases.both_variants
@pytest.mark.parametrize("name", HOSTILE)
def test_a_search_that_finds_the_optimum_keeps_the_bound(name, kind, closed, witnessed):
    for instance in cases.instances(kind, closed, 10, seed=5):
        result = run(Shield(HOSTILE[name]()), instance, step_limit=30)
        assert result.makespan <= min(1.5 + 5 * result.eta, 3) * judges.optimum(instance) * (
            1 + 1e-7
        )
        assert not result.forced_finish


@cases.every_kind
@cases.both_variants
def test_a_weak_search_keeps_the_general_bound(kind, closed, witnessed, monkeypatch):
    monkeypatch.setattr(guard, "ProvenOutlook", guard.WitnessedOutlook)
    monkeypatch.setattr(solver, "search", hardly_search)
    monkeypatch.setattr(solver, "solve_exactly", refusing_all_but_empty_trips(solver.solve_exactly))
    levels = []
    for instance in cases.instances(kind, closed, 15, most=7, fewest=4, seed=6):
        optimum, error = judges.optimum(instance), total_error(instance)
        for hostile in HOSTILE.values():
            shield = Shield(hostile())
            result = run(shield, instance, step_limit=40)
            level = shield._guard.outlook.level
            bound = max(1.5 * level, optimum + level / 2 + error) + 2 * error
            assert result.makespan <= bound * (1 + 1e-9)
            assert not result.forced_finish
            levels.append(level - optimum - 2 * error)
    assert max(levels) > 0, "the search was not weak enough to matter"


def hardly_search(course, start_from, *_):
    return np.append(start_from, np.delete(np.arange(len(course.releases) - 2), start_from))


@cases.structured_kinds
@cases.both_variants
def test_no_search_is_weak_enough_to_break_the_bound_on_a_skeleton(kind, closed, monkeypatch):
    monkeypatch.setattr(guard, "MAX_EXACT", 0)
    monkeypatch.setattr(solver, "_BEFORE_SEARCH", 0)
    monkeypatch.setattr(solver, "search", hardly_search)
    monkeypatch.setattr(solver, "is_mostly_waiting", lambda _: False)
    for index, instance in enumerate(cases.instances(kind, closed, 10, most=7, fewest=1, seed=6)):
        optimum, error = judges.optimum(instance), total_error(instance)
        for hostile in HOSTILE.values():
            shield = Shield(hostile())
            result = run(shield, instance, step_limit=3 * instance.n + (4, 5, 20)[index % 3])
            assert shield._guard.outlook.level <= (optimum + 2 * error) * (1 + 1e-9)
            assert result.makespan <= min(1.5 + 5 * result.eta, 3) * optimum * (1 + 1e-9)
            assert not result.forced_finish


@pytest.mark.parametrize("name", HOSTILE)
@pytest.mark.parametrize(("kind", "n"), [("Ring", 60), ("Flower", 21), ("Tree", 24)])
def test_the_bound_is_proven_at_real_sizes(name, kind, n, monkeypatch):
    monkeypatch.setattr(solver, "search", hardly_search)
    env = gym.make(f"OLTSP-{kind}-v0", n_requests=n, noise=0, closed=kind != "Tree")
    env.reset(seed=0)
    shield = Shield(HOSTILE[name]())
    result = run(shield, env.unwrapped.instance, step_limit=4 * n)
    assert result.exact
    assert result.ratio <= shield.guarantee(result.instance, 0) + 1e-9 == 1.5 + 1e-9


def test_the_proof_is_claimed_only_if_every_instance_as_known_is_within_the_limit():
    star, shield = Star([1] * 40), Shield(Farthest())
    spread, together = [[ray, 0.5] for ray in range(40)], [[0, k / 40] for k in range(40)]
    assert not shield.rests_on_search(Instance(star, together, np.arange(40)))
    assert shield.rests_on_search(Instance(star, together, np.arange(1, 41), spread))
    assert not shield.rests_on_search(Instance(star, together, [0] * 40, spread))


def refusing_all_but_empty_trips(solve_exactly):
    def refuse(trip, start_from=None):
        if start_from is not None and trip.n:
            raise solver.TooLargeError
        return solve_exactly(trip)

    return refuse


@pytest.mark.parametrize("name", HOSTILE)
def test_past_18_requests_the_bound_on_a_general_metric_rests_on_a_search(name):
    env = gym.make("OLTSP-Graph-v0", n_requests=20, noise=0)
    env.reset(seed=0)
    shield = Shield(HOSTILE[name]())
    result = run(shield, env.unwrapped.instance, step_limit=200)
    assert result.ratio <= 1.5 * 1.01
    assert result.rests_on_search
    assert shield.guarantee(result.instance, 0) is None


def test_the_masks_of_a_large_episode_say_what_is_replaced():
    env, rng = ShieldWrapper(gym.make("OLTSP-Graph-v0", n_requests=25)), np.random.default_rng(0)
    info, replaced = env.reset(seed=0)[1], []
    while "ratio" not in info:
        action = rng.choice(np.flatnonzero(env.unwrapped.action_masks()))
        allowed, info = env.action_masks(), env.step(action)[4]
        assert info["shield_replaced"] != allowed[action]
        replaced.append(info["shield_replaced"])
    assert 0 < sum(replaced) < len(replaced)
