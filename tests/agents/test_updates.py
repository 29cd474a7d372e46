"""The hand-written batched update, against plain torch with autograd for one seller at a time."""

import copy

import numpy as np
import pytest
import torch
from torch import nn

from eisim_agents.batched.learner import ActorCritic, Transitions
from eisim_agents.batched.networks import Networks, Scratch, Trainable
from eisim_agents.options import resolve_options
from eisim_agents.replay import Replay

SELLERS, FEATURES, STATE, BATCH = 3, 2, 5, 32


def random_batch(rng, state_size):
    def normal(*shape):
        return rng.standard_normal(shape, np.float32)

    own, shared = (SELLERS, BATCH, FEATURES), (1, BATCH, state_size)
    actions = np.tanh(normal(SELLERS, BATCH))
    nobody_ends = np.ones((2, SELLERS, BATCH), np.float32)
    before, after = ((normal(*own), normal(*shared)) for _ in range(2))
    return Transitions(*before, actions, normal(SELLERS, BATCH), *after, *nobody_ends)


def as_module(networks, member):
    modules = []
    for weights, biases in networks.layers:
        linear = nn.Linear(*weights.shape[1:])
        linear.weight.data = torch.tensor(weights[member].T.copy())
        linear.bias.data = biases[member, 0].clone()
        modules += [linear, nn.ReLU()]
    return nn.Sequential(*modules[:-1], nn.Flatten(0))


class FrozenAdam(torch.optim.Optimizer):
    """Deeplearning4j's step when it is always told that this is the first, as the original EISim tells it."""

    def __init__(self, parameters, lr, amsgrad):
        super().__init__(parameters, {})
        self.rate, self.amsgrad = lr * (1 - 0.999) ** 0.5 / (1 - 0.9), amsgrad

    def step(self):
        for parameter in self.param_groups[0]["params"]:
            mean, square, largest = self.state.get(parameter, (0, 0, 0))
            mean = 0.9 * mean + 0.1 * parameter.grad
            square = 0.999 * square + 0.001 * parameter.grad**2
            largest = square.clamp(min=largest) if self.amsgrad else square
            self.state[parameter] = mean, square, largest
            parameter.data -= self.rate * mean / (largest.sqrt() + 1e-8)


class PlainSeller:
    """The textbook algorithms, starting from one member's weights."""

    def __init__(self, batched, member):
        self.options = options = batched.options
        self.actor = as_module(batched.actor.online, member)
        self.critics = nn.ModuleList(as_module(critic.online, member) for critic in batched.critics)
        self.target_actor, self.target_critics = copy.deepcopy((self.actor, self.critics))
        adam = FrozenAdam if options.frozen_adam else torch.optim.Adam
        self.actor_adam = adam(self.actor.parameters(), options.actor_lr, amsgrad=options.amsgrad)
        self.critic_adam = adam(self.critics.parameters(), options.critic_lr, amsgrad=options.amsgrad)

    def value(self, critic, seller, observations, states, own_action, actions):
        seen = 8 * own_action if self.options.normalize else (own_action + 1) / 2
        parts = [seen[:, None], observations[seller]]
        if states.numel():
            parts += [states[0], actions.T.index_fill(1, torch.tensor(seller), 0)]
        return critic(torch.cat(parts, dim=1))

    def update(self, sellers, batch, next_actions, move_actor):
        """Losses are means over `sellers`: one of them, or all when they share these networks."""
        options, loss = self.options, 0
        for i in sellers:
            future = (i, batch.next_observations, batch.next_states, next_actions[i], next_actions)
            later = torch.stack([self.value(critic, *future) for critic in self.target_critics]).amin(0)
            wanted = batch.rewards[i] + options.discount * later.detach()
            for critic in self.critics:
                value = self.value(
                    critic, i, batch.observations, batch.states, batch.actions[i], batch.actions
                )
                loss = loss + nn.functional.mse_loss(value, wanted) / len(sellers)
        descend(self.critic_adam, loss)
        if not move_actor:
            return
        loss = 0
        for i in sellers:
            sums = self.actor(batch.observations[i])
            value = self.value(
                self.critics[0], i, batch.observations, batch.states, sums.tanh(), batch.actions
            )
            loss = loss + (options.saturation_penalty * sums**2 - value).mean() / len(sellers)
        descend(self.actor_adam, loss)
        for target, online in ((self.target_actor, self.actor), (self.target_critics, self.critics)):
            for slow, fast in zip(target.parameters(), online.parameters(), strict=True):
                slow.data = (1 - options.tau) * slow.data + options.tau * fast.data


def descend(optimizer, loss):
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()


@pytest.mark.parametrize(
    ("algo", "paper", "given"),
    [
        ("ddpg", True, {}),
        ("ddpg", True, {"frozen_adam": True}),
        ("maddpg", False, {"frozen_adam": True, "amsgrad": False, "share_parameters": True}),
        ("ddpg", False, {"hidden": "16", "amsgrad": False, "saturation_penalty": 0.5}),
        ("ddpg", False, {"hidden": "8,12,6", "share_parameters": True}),
        ("td3", True, {"target_noise": 0.4, "target_noise_clip": 0.3}),
        ("maddpg", True, {}),
        ("maddpg", False, {"share_parameters": True}),
    ],
)
def test_updates_equal_those_of_plain_torch(algo, paper, given):
    options = resolve_options(algo, {"batch_size": BATCH, "tau": 0.3, **given}, paper=paper)
    state_size, rng = STATE if algo == "maddpg" else 0, np.random.default_rng(1)
    batched = ActorCritic(options, SELLERS, FEATURES, state_size, rng)
    groups = [range(SELLERS)] if options.share_parameters else [[i] for i in range(SELLERS)]
    plain = [PlainSeller(batched, member) for member in range(len(groups))]
    start = batched.actor.online.parameters.clone()

    for update in range(1, 5):
        batch = random_batch(rng, state_size)
        tensors = Transitions(*map(torch.tensor, batch))
        with torch.no_grad():
            rows = enumerate(tensors.next_observations)
            next_actions = torch.stack([plain[i % len(plain)].target_actor(row).tanh() for i, row in rows])
        if algo == "td3":
            noise = 0.4 * torch.tensor(copy.deepcopy(rng).standard_normal((SELLERS, BATCH), np.float32))
            next_actions = (next_actions + noise.clamp(-0.3, 0.3)).clamp(-1, 1)
        for seller, group in zip(plain, groups, strict=True):
            seller.update(group, tensors, next_actions, move_actor=algo != "td3" or update % 2 == 0)
        batched.update(batch, rng)

    assert (batched.actor.online.parameters - start).abs().max() > 3e-4
    for member, seller in enumerate(plain):
        pairs = [(batched.actor.online, seller.actor), (batched.actor.target, seller.target_actor)]
        pairs += zip([critic.online for critic in batched.critics], seller.critics, strict=True)
        pairs += zip([critic.target for critic in batched.critics], seller.target_critics, strict=True)
        for networks, module in pairs:
            torch.testing.assert_close(as_module(networks, member).state_dict(), module.state_dict())


@pytest.mark.parametrize("amsgrad", [True, False])
def test_frozen_adam_takes_the_originals_steps_for_gradients_of_any_size(amsgrad):
    """A saturated actor's gradients are as small as epsilon, so it matters where that is added."""
    rng, sizes = np.random.default_rng(0), 10.0 ** np.arange(-10, 3)
    options = resolve_options("ddpg", {"frozen_adam": True, "amsgrad": amsgrad})
    lines = Trainable(Networks(len(sizes), len(sizes), (1, 1)), 0.01, options)
    plain = torch.zeros(len(sizes), dtype=torch.float64)
    adam = FrozenAdam([plain], 0.01, amsgrad)
    for step in range(250):
        plain.grad = torch.tensor(sizes * rng.normal(1, 1, len(sizes)) * 0.98**step)
        adam.step()
        gradient = plain.grad.float().numpy()[:, None]
        lines.descend(np.ones((len(sizes), 1, 1), np.float32), gradient, Scratch(len(sizes), 1, ()))
    assert lines.online.parameters[:, 0].numpy() == pytest.approx(plain.numpy(), rel=1e-4)


@pytest.mark.parametrize("algo", ["ddpg", "td3"])
def test_one_sellers_experience_never_reaches_another(algo):
    def trained(change_seller_1):
        rng = np.random.default_rng(0)
        batched = ActorCritic(resolve_options(algo, {"batch_size": BATCH}), SELLERS, FEATURES, 0, rng)
        for _ in range(6):
            batch = random_batch(rng, 0)
            if change_seller_1:
                for part in (batch.observations, batch.actions, batch.rewards, batch.next_observations):
                    part[1] *= -0.5
            batched.update(batch, rng)
        return torch.cat([part.online.parameters for part in (batched.actor, *batched.critics)], dim=1)

    assert (trained(False) == trained(True)).all(dim=1).tolist() == [True, False, True]


def test_the_papers_networks_start_with_its_variances():
    batched = ActorCritic(resolve_options("ddpg", {}, paper=True), 200, 2, 0, np.random.default_rng(0))
    actor, critic = batched.actor.online, batched.critics[0].online
    assert (actor.sizes, critic.sizes) == ((2, 64, 64, 1), (3, 64, 64, 1))
    variances = [weights.var() for weights, _ in (*actor.layers, *critic.layers)]
    assert variances == pytest.approx([2 / 2, 2 / 64, 2 / 65, 2 / 3, 2 / 64, 1 / 64], rel=0.05)


def test_replay_drops_the_oldest_and_draws_whole_steps_without_replacement():
    replay = Replay(
        5,
        dict.fromkeys(Transitions._fields, (2, 1))
        | dict.fromkeys(("actions", "rewards", "is_live", "goes_on"), (2,)),
    )
    for steps in ([0], [1, 2, 3], [4, 5, 6], [7]):
        own = np.add.outer(steps, [0, 100])
        replay.add(Transitions(own[..., None], 0, own, own, own[..., None] + 1, 0, own, own)._asdict())
    batch = Transitions(**replay.sample(5, np.random.default_rng(0)))
    assert sorted(batch.rewards[0]) == [3, 4, 5, 6, 7]
    assert (batch.actions[1] == batch.rewards[0] + 100).all()
    assert (batch.next_observations[..., 0] == batch.rewards + 1).all()
