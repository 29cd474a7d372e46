import pytest

from eisim_env import InputError
from eisim_env.cep import Query, Simulation, Strategies, simulate
from tests.cep.cases import chain


def tenants(*rates, mips=(1, 1, 1), **keys):
    """A query on each VM, whose events take 10,000 instructions each, on one host of 1 MIPS."""
    graphs = [chain({"id": "op", "ipe": 10_000}, rate=rate) for rate in rates]
    return {
        "duration": 100,
        "queries": [
            Query(name=f"q{n}", vertices=g["vertices"], edges=g["edges"]) for n, g in enumerate(graphs)
        ],
        "vms": [{"id": f"vm{n}", "mips": mips[n]} for n in range(len(rates))],
        "placement": {f"q{n}": f"vm{n}" for n in range(len(rates))},
        "hosts": [{"id": "h", "mips": 1, "overcommit": 3}],
        **keys,
    }


def processed_per_s(case):
    return [counts.processed / 100 for name, counts in simulate(case).events.items() if name.endswith(".op")]


@pytest.mark.parametrize(
    ("rates", "mips", "expected"),
    [
        ((200, 200), (1, 1), (50, 50)),
        ((200, 0), (1, 1), (100, 0)),
        ((200, 20), (1, 1), (80, 20)),
        ((20, 200), (1, 1), (20, 80)),
        ((200, 200), (1, 0.25), (80, 20)),
        ((200, 10, 200), (1, 1, 1), (45, 10, 45)),
        ((200, 200, 0), (0.3, 0.3, 1), (30, 30, 0)),  # no VM runs faster than its own size
    ],
)
def test_an_oversubscribed_host_is_divided_by_size_among_the_vms_that_need_it(rates, mips, expected):
    assert processed_per_s(tenants(*rates, mips=mips)) == pytest.approx(expected, rel=0.003)


def test_background_work_takes_its_part_of_the_host_unless_its_vm_is_down():
    case = tenants(200, 0)
    case["vms"][1]["background"] = 0.5  # of the half that this VM is given
    assert processed_per_s(case)[0] == pytest.approx(75, rel=0.003)
    case["failures"] = [{"vm": "vm1", "start_s": 0, "duration_s": 100}]
    assert processed_per_s(case)[0] == pytest.approx(100, rel=0.003)


def test_a_host_with_room_changes_nothing():
    roomy = tenants(200, 30, hosts=[{"id": "h", "mips": 1, "cores": 2}])
    assert simulate(roomy).to_dict() == simulate(roomy, hosts=[]).to_dict()


def sized(*cores, **keys):
    vms = [{"id": f"vm{n}", "cores": count} for n, count in enumerate(cores)]
    return chain(vms=vms, hosts=[{"id": "big", "cores": 4}, {"id": "small", "cores": 3}], **keys)


def hosts_of(case, **strategies):
    return list(Simulation(case, Strategies(**strategies)).result().hosts.values())


def test_first_fit_takes_the_first_host_with_room_and_best_fit_the_fullest():
    assert hosts_of(sized(2, 1, 3)) == ["big", "big", "small"]
    assert hosts_of(sized(2, 1, 3, vm_allocation="best_fit")) == ["small", "small", "big"]
    with pytest.raises(InputError, match=r"VM 'vm1' needs 10000 MIPS.*hosts.*overcommit"):
        hosts_of(sized(3, 4))
    assert hosts_of(sized(3, 4, vm_allocation="best_fit")) == ["small", "big"]


def test_a_vm_that_names_its_host_goes_first():
    case = sized(3, 4)
    case["vms"][1]["host"] = "big"
    assert hosts_of(case) == ["small", "big"]


def test_a_users_policy_chooses_among_the_hosts_with_room():
    def worst_fit(vm, free_mips):
        return max(free_mips, key=free_mips.get)

    assert hosts_of(sized(2, 1, 1), vm_allocation=worst_fit) == ["big", "small", "big"]
    with pytest.raises(InputError, match="vm_allocation: returned 'small' for VM 'vm0', which fits on big"):
        hosts_of(sized(4), vm_allocation=lambda vm, free_mips: "small")


@pytest.mark.parametrize(
    ("vm", "message"),
    [
        ({"mips": 3000}, r"its mips \(3000\) exceed the mips of host 'big' \(2500\)"),
        ({"cores": 4, "host": "small"}, r"its cores \(4\) exceed the cores of host 'small'"),
        ({"site": "plant"}, "its site is 'plant', and the site of host 'big' is 'default'"),
        ({"host": "bigg"}, "host: hosts has no 'bigg'; did you mean 'big'"),
    ],
)
def test_a_vm_that_contradicts_the_hosts_is_refused(vm, message):
    with pytest.raises(InputError, match=message):
        simulate(sized(), vms=[{"id": "a", **vm}])
