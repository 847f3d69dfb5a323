"""The everyday suite's draws, its encoding of tables, and its arithmetic."""

import unittest

import numpy as np

from harness import repeats
from harness.everyday import draws
from harness.everyday.encoding import encode
from harness.everyday.outcome import OurRun, Outcome, PeerRun


class DrawsTest(unittest.TestCase):
    def setUp(self) -> None:
        self.random = np.random.default_rng(0)

    def test_matrices_have_the_shape_in_fortran_order(self) -> None:
        for draw in (draws.genes, draws.genotypes, draws.census):
            for cols in (3, 11, 110):
                a = draw(self.random, 40, cols)
                self.assertEqual((a.shape, a.flags.f_contiguous), ((40, cols), True))

    def test_neighbours_correlate(self) -> None:
        a = draws.chain(self.random, 20000, 4, 0.85)
        np.testing.assert_allclose(np.diag(np.cov(a.T), 1), 0.85, atol=0.03)

    def test_genotypes_are_linked_counts(self) -> None:
        a = draws.genotypes(self.random, 2000, 100)
        self.assertEqual(set(a.flat), {0, 1, 2})
        self.assertGreater(np.diag(np.corrcoef(a.T), 1).mean(), 0.4)

    def test_census_has_every_level_of_each_factor(self) -> None:
        indicators = draws.census(self.random, 5000, 110)[:, 12:]
        self.assertEqual(set(indicators.sum(axis=1)), {8})
        self.assertTrue(0 < indicators.mean(axis=0).min() < 0.002)

    def test_response_has_deviation_one_and_the_noise(self) -> None:
        z = 7 * self.random.normal(size=20000)
        b = draws.response(self.random, z, noise=1)
        self.assertAlmostEqual(b.std(), 1)
        self.assertAlmostEqual(np.corrcoef(z, b)[0, 1] ** 2, 0.5, delta=0.02)

    def test_labels_follow_the_logistic_model(self) -> None:
        z = np.resize([3.0, 5.0], 20000)
        self.assertAlmostEqual(draws.labels(self.random, z)[1::2].mean(), np.tanh(2.5 / 2), delta=0.02)


class EncodingTest(unittest.TestCase):
    def test_fills_drops_and_expands(self) -> None:
        lines = ["7,1, b,Yes", "8,?,a,No", "9,3,NA,No", "10,50,c,?"]
        a, b = encode([line.split(",") for line in lines], -1, [0])
        np.testing.assert_array_equal(a, [[1, 0, 1], [2, 1, 0], [3, 0, 0]])
        np.testing.assert_array_equal(b, [1, 0, 0])


class OutcomeTest(unittest.TestCase):
    def test_the_quickest_peer_counts_and_sets_the_cap(self) -> None:
        outcome = Outcome("tall", (2, 1), 16, ours={"default": OurRun("converged", 2, 1, 0)})
        self.assertIsNone(outcome.cap)
        outcome.add("glmnet", PeerRun("", None, 10, 1))
        for run in (None, PeerRun("", 2, 6, 1), PeerRun("", None, 8, 1), None):
            outcome.add("scikit-learn", run)
        self.assertEqual(outcome.speedup("default"), 3)
        self.assertEqual(outcome.cap, 12.25)

    def test_a_run_that_stops_short_has_no_speedup(self) -> None:
        outcome = Outcome("tall", (2, 1), 16, {"glmnet": PeerRun("", None, 10, 1)}, {"default": OurRun("x", 2, 1, 0)})
        self.assertIsNone(outcome.speedup("default"))
        self.assertEqual(outcome.unconverged, ["tall, default: x"])

    def test_shorter_runs_are_repeated_more(self) -> None:
        for seconds, runs in {10: 1, 2: 2, 0.1: 5, 0.001: 30}.items():
            self.assertEqual(next(n for n in range(99) if not repeats.wanted([seconds] * n)), runs)
