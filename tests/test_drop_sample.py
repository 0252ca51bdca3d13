"""`DropSample` as a user's own training loop meets it."""

import copy
import json
import pickle

import grain
import jax.numpy as jnp
import numpy as np
import orbax.checkpoint as ocp
import pytest
from grain.experimental import ThreadPrefetchIterDataset

from hccr_jax import HccrError, register
from hccr_jax.sampling import DropSample

CLASSES, HARD = 4, 10
RECORDS = [{"x": np.full(2, n, np.float32), "label": n % CLASSES} for n in range(100)]
RULES = ["spaced", "ds1", "ds2", "uniform", lambda quotas, p, margin: 1.01 - p]


def source(rule="spaced", steps=500, **options):
    return DropSample(RECORDS, batch_size=8, classes=CLASSES, steps=steps, rule=rule, **options)


def answer(own, batch):
    """The first records stay confusing, and the rest are well recognised."""
    p = np.where(batch.ids < HARD, 0.4, 0.9999)[:, None]
    own.update(batch.ids, np.where(np.eye(CLASSES)[batch.data["label"]], p, (1 - p) / 3), batch.data["label"])


def train(own, batches, steps):
    ids = []
    for _ in range(steps):
        answer(own, batch := next(batches))
        ids.append(batch.ids)
    return np.concatenate(ids)


def test_batches_are_stacked_as_grain_stacks_them():
    own = DropSample(grain.MapDataset.source(RECORDS), 8, CLASSES, 10)
    assert isinstance(own, grain.IterDataset)
    batch = next(iter(own.map(lambda batch: batch)))
    np.testing.assert_equal(batch.data, grain.MapDataset.source([RECORDS[at] for at in batch.ids]).batch(8)[0])


@pytest.mark.parametrize("rule", RULES)
def test_hard_records_are_drawn_more_often_unless_it_is_uniform(rule):
    own = source(rule)
    share = (train(own, iter(own), 200)[-800:] < HARD).mean()
    assert share == pytest.approx(0.1) if rule == "uniform" else share > 0.25


@pytest.mark.parametrize("container", [tuple, list])
@pytest.mark.parametrize("labels", [np.zeros(100, int), jnp.zeros(100, int), [0] * 100])
def test_inputs_and_labels_are_not_taken_for_two_records(container, labels):
    inputs = np.zeros((100, 5))
    with pytest.raises(HccrError, match=r"list\(zip\(inputs, labels\)\)"):
        DropSample(container([inputs, labels]), 8, CLASSES, 10)
    assert len(DropSample(container(zip(inputs, labels, strict=True)), 8, CLASSES, 10).quotas) == 100
    assert len(DropSample(container(zip(inputs[:2], labels[:2], strict=True)), 8, CLASSES, 10).quotas) == 2


def test_dropsample_is_an_alias_of_spaced():
    first, second = source("spaced"), source("dropsample")
    np.testing.assert_array_equal(train(first, iter(first), 40), train(second, iter(second), 40))


def test_a_peek_through_another_iterator_changes_nothing():
    plain, peeked = source(), source()
    batches = iter(peeked)
    ids = []
    for _ in range(30):
        next(iter(peeked))
        ids.append(train(peeked, batches, 1))
    np.testing.assert_array_equal(np.concatenate(ids), train(plain, iter(plain), 30))


@pytest.mark.parametrize("peeks", [0, 1, 5])
def test_a_peek_misleads_no_feedback_and_costs_no_step(peeks):
    own = source("ds2", steps=40)
    batches = iter(own)
    for _ in range(peeks):
        next(batches)
    seen = [batch.ids for batch in batches if answer(own, batch) is None]
    assert len(seen) == 40
    assert set(np.flatnonzero(own.quotas < 1)) == set(np.concatenate(seen)) - set(range(HARD))


def test_a_stream_with_no_feedback_ends_too_and_holds_a_bounded_state():
    batches = iter(source(steps=1500))
    assert sum(1 for _ in batches) == 1500
    assert batches.get_state()["sampler"]["drawn"]["shape"][0] < 1100


@pytest.mark.parametrize("habit", ["skipped", "late", "reversed", "halves"])
def test_irregular_feedback_reaches_the_right_records(habit):
    own = source("ds2")
    batches, answered = iter(own), set()
    for _ in range(10):
        group = [next(batches) for _ in range(6)]
        if habit == "halves":
            group = [
                batch._replace(ids=batch.ids[half], data={"label": batch.data["label"][half]})
                for batch in group
                for half in (slice(4), slice(4, 8))
            ]
        for batch in {"skipped": group[::3], "reversed": group[::-1]}.get(habit, group):
            answer(own, batch)
            answered |= set(batch.ids)
    assert set(np.flatnonzero(own.quotas < 1)) == answered - set(range(HARD))
    assert own.sampler.step >= 58


@pytest.mark.parametrize("rule", RULES)
def test_the_state_is_json_and_a_fresh_source_goes_on_alike(rule):
    first, second = source(rule), source(rule)
    batches, restored = iter(first), iter(second)
    train(first, batches, 30)
    state, quotas = copy.deepcopy(batches.get_state()), first.quotas
    later = train(first, batches, 30)
    restored.set_state(json.loads(json.dumps(state)))
    np.testing.assert_array_equal(second.quotas, quotas)
    np.testing.assert_array_equal(train(second, restored, 30), later)
    assert second.statistics() == first.statistics()


@pytest.mark.parametrize("buffer", [None, 4])
def test_grains_checkpoint_holds_the_quotas_even_under_thread_prefetch(buffer, tmp_path):
    def start(own):
        return iter(own if buffer is None else ThreadPrefetchIterDataset(own, prefetch_buffer_size=buffer))

    first, second = source(), source()
    batches, restored = start(first), start(second)
    train(first, batches, 30)
    with ocp.CheckpointManager(tmp_path) as manager:
        manager.save(0, args=grain.checkpoint.CheckpointSave(batches))
        manager.wait_until_finished()
        manager.restore(0, args=grain.checkpoint.CheckpointRestore(restored))
    assert first.quotas.min() < 1
    np.testing.assert_array_equal(second.quotas, first.quotas)
    np.testing.assert_array_equal(next(restored).ids, next(batches).ids)
    batches.close(), restored.close()


def test_prefetch_within_the_lag_changes_no_draw_and_packs_only_the_states_that_are_kept(monkeypatch):
    plain, ahead, packed = source(lag=4), source(lag=4), []
    state_of = ahead.sampler.state
    monkeypatch.setattr(ahead.sampler, "state", lambda: packed.append(1) or state_of())
    batches = iter(ThreadPrefetchIterDataset(ahead, prefetch_buffer_size=3))
    ids = train(ahead, batches, 30)
    kept, quotas = batches.get_state(), ahead.quotas
    ids = np.concatenate([ids, train(ahead, batches, 30)])
    batches.close()
    np.testing.assert_array_equal(ids, train(plain, iter(plain), 60))
    assert len(packed) == 2  # At the start, and the one kept.
    iter(fresh := source(lag=4)).set_state(kept)
    np.testing.assert_array_equal(fresh.quotas, quotas)


@pytest.mark.parametrize("workers", [1, 2])
def test_process_prefetch_is_refused(workers):
    with pytest.raises(HccrError, match="would get no feedback"):
        next(iter(source().map(str).mp_prefetch(grain.MultiprocessingOptions(num_workers=workers))))
    with pytest.raises(HccrError, match="would get no feedback"):
        pickle.dumps(source())


EVEN = np.full((8, CLASSES), 0.25)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"probabilities": EVEN[:, 0]}, r"shape \(8, 4\), not \(8,\)"),
        ({"probabilities": EVEN[:7]}, r"not \(7, 4\)"),
        ({"probabilities": np.log(EVEN)}, "not logits"),
        ({"probabilities": 2 * EVEN}, "sums to 2"),
        ({"probabilities": np.nan * EVEN}, "not finite"),
        ({"probabilities": "text"}, "array of numbers"),
        ({"labels": np.eye(8, CLASSES, dtype=int)}, r"labels should have shape \(8,\)"),
        ({"labels": np.zeros(8)}, "whole numbers"),
        ({"labels": np.arange(8)}, "from 0 to 3"),
        ({"ids": np.arange(-1, 7)}, "from 0 to 99"),
        ({"ids": np.arange(93, 101)}, "from 0 to 99"),
    ],
)
def test_wrong_feedback_is_refused_and_changes_nothing(change, cause):
    own = source()
    with pytest.raises(HccrError, match=cause):
        own.update(**{"ids": np.arange(8), "probabilities": EVEN, "labels": np.zeros(8, int)} | change)
    assert own.statistics()["unseen"] == 100


def test_a_softmax_in_bfloat16_is_taken():
    own = source()
    own.update(jnp.arange(8), jnp.tile(jnp.array([[0.7, 0.1, 0.1, 0.1]], jnp.bfloat16), (8, 1)), [0] * 8)
    assert own.statistics()["confusing"] == 8


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"records": []}, r"len\(records\)"),
        ({"records": iter(RECORDS)}, "random-access"),
        ({"batch_size": 0}, "batch_size"),
        ({"classes": 1}, "classes"),
        ({"rule": "ds3"}, "not registered"),
        ({"flor": 0.1}, "Did you mean sampler.floor"),
        ({"labels": [0]}, "labels should have shape"),
    ],
)
def test_wrong_arguments_are_refused(options, cause):
    with pytest.raises(HccrError, match=cause):
        DropSample(**{"records": RECORDS, "batch_size": 8, "classes": CLASSES, "steps": 9} | options)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [(lambda q, p, m: 1.0, "a quota for each"), (lambda q, p, m: -q, "negative"), (lambda q, p: q, "TypeError")],
)
def test_a_faulty_rule_is_named(rule, cause):
    own = source(register("rule", "faulty")(rule) and "faulty")
    with pytest.raises(HccrError, match=f"The rule 'faulty'.*{cause}"):
        train(own, iter(own), 1)


def test_another_sources_state_is_refused():
    with pytest.raises(HccrError, match="records=100, but this source 99"):
        iter(DropSample(RECORDS[1:], 8, CLASSES, 9)).set_state(iter(source()).get_state())
    with pytest.raises(HccrError, match="not a whole DropSample state"):
        iter(source()).set_state({"step": 3})
