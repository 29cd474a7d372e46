import numpy as np
import pytest

from eisim_env import make_batch

pytestmark = pytest.mark.isolated
CASES = {"caching": {}, "district": {}, "access": {"communication": {"message_size": 2}}}


@pytest.mark.parametrize("name", CASES)
def test_a_jitted_scan_plays_what_the_batch_plays_through_the_ends_of_episodes(name):
    import jax

    from eisim_env.adapters.jax import JaxEnv

    env, batch = JaxEnv(name, max_cycles=3, **CASES[name]), make_batch(name, 6, max_cycles=3, **CASES[name])
    space, keys = env.action_space(env.agents[0]), jax.random.split(jax.random.key(0), (2, 3))
    space.seed(0)
    actions = np.array([[space.sample() for _ in env.agents] for _ in range(7)])

    def play(key):
        def step(state, rows):
            seen, state, rewards, dones, _ = env.step(key, state, dict(zip(env.agents, rows, strict=True)))
            return state, (seen[env.agents[-1]], rewards[env.agents[-1]], dones["__all__"], state.world_state)

        return jax.lax.scan(step, env.reset(key)[1], actions)[1]

    played = [np.reshape(each, (6, *each.shape[2:])) for each in jax.jit(jax.vmap(jax.vmap(play)))(keys)]
    batch.reset(
        [int.from_bytes(key.tobytes()) % 2**63 for key in np.reshape(jax.random.key_data(keys), (6, 2))]
    )
    for moment, rows in enumerate(actions):
        rows = np.tile(rows, (6,) + (1,) * rows.ndim)
        step = batch.step({"action": rows[..., 0], "message": rows[..., 1:]} if name == "access" else rows)
        expected = (step.observations[:, -1], step.rewards[:, -1], step.truncated, batch.states())
        for ours, theirs in zip(played, expected, strict=True):
            np.testing.assert_allclose(ours[:, moment], theirs, rtol=1e-6)


def test_a_state_that_has_been_stepped_is_refused():
    import jax

    from eisim_env.adapters.jax import JaxEnv

    env, key = JaxEnv("access"), jax.random.PRNGKey(0)
    state, actions = env.reset(key)[1], dict.fromkeys(env.agents, 0)
    later = env.step(key, state, actions)[1]
    with pytest.raises(Exception, match="latest state"):  # JAX wraps it
        jax.block_until_ready(env.step(key, state, actions))
    assert env.step(key, later, actions)[1].steps == 2
