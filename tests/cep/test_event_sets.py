import numpy as np

from eisim_env.cep.event_sets import EVENT_SET, age, extract, merge, select


def sets(*rows):
    return np.array(list(rows), EVENT_SET).view(np.recarray)


def test_a_sum_weighs_times_by_count():
    first, second = sets((10, 10, 5, 10), (30, 14, 9, 60))
    merge(first, second)
    assert first.item() == (40, 13, 8, 70)


def test_an_empty_set_adds_only_its_total():
    first, second = sets((10, 10, 5, 10), (0, 99, 99, 7))
    merge(first, second)
    assert first.item() == (10, 10, 5, 17)


def test_extracting_splits_count_and_total_but_not_times():
    taken, source = sets((0, 0, 0, 0), (40, 13, 8, 80))
    extract(taken, source, 10)
    assert (taken.item(), source.item()) == ((10, 13, 8, 20), (30, 13, 8, 60))


def test_updating_and_selecting_leave_the_total():
    (events,) = sets((40, 13, 8, 80))
    age(events, 15)
    select(events, 0.5)
    assert events.item() == (20, 15, 10, 80)
