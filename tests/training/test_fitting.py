import numpy as np

from ecgfuse.inference.classifier import ClassifierSettings
from ecgfuse.inference.fusion import ALPHAS, fuse
from ecgfuse.inference.heads.layers import Logistic
from ecgfuse.inference.heads.neighbours import Knn
from ecgfuse.inference.leads import LeadLayout
from ecgfuse.tasks import task_for
from ecgfuse.training.fitting import Examples, choose, fit
from ecgfuse.views import Rhythm


def examples(seed, n=200):
    """View `good` separates two classes and view `noise` does not."""
    random = np.random.default_rng(seed)
    labels = np.arange(n) % 2
    good, noise = random.normal(size=(2, n, 4)).astype(np.float32)
    good += 1.5 * labels[:, None]
    return Examples(
        np.hstack([good, noise]), (4, 4), task_for("ab"), np.eye(2)[labels], np.arange(n)
    )


def settings_of(fusion, *heads):
    return ClassifierSettings(fusion=fusion, alpha=0.5, heads=heads)


def test_fusion_by_hand():
    a, b = np.array([[1.0, 2.0]]), np.array([[3.0, 6.0]])
    np.testing.assert_allclose(fuse("blend", [a, b], 0.75), [[[1.5, 3.0]]])
    np.testing.assert_allclose(fuse("concat", [a, b], 0.75), [[[1, 2, 3, 6]]])
    np.testing.assert_allclose(fuse("vote", [a, b], 0.75), [a, b])


def test_alpha_search_leans_on_the_informative_view():
    assert (
        choose(settings_of("blend", Logistic()), ALPHAS, examples(0), examples(1), 0).alpha >= 0.8
    )


def test_grid_search_avoids_the_setting_that_overfits():
    head = Knn(grid={"k": [1, 25]})
    assert choose(settings_of("concat", head), [0.5], examples(0), examples(1), 0).heads[0].k == 25


def test_stacking_discounts_a_head_that_only_memorises():
    heads, unseen = (Logistic(), Knn(k=1)), examples(1)

    def accuracy(fusion):
        classifier = fit(ClassifierSettings(fusion=fusion, alpha=0.5, heads=heads), examples(0), 0)
        return (classifier(unseen.views).argmax(axis=1) == unseen.targets[:, 1]).mean()

    assert accuracy("stack") > 0.85 > accuracy("vote")


def test_a_class_absent_from_training_gets_probability_zero():
    known = examples(0)
    settings = ClassifierSettings(fusion="concat", alpha=0.5, heads=(Logistic(),))
    classifier = fit(
        settings,
        Examples(
            known.x,
            known.widths,
            task_for("abc"),
            np.insert(known.targets, 1, 0, axis=1),
            known.patients,
        ),
        0,
    )
    probabilities = classifier(known.views)
    assert not probabilities[:, 1].any()
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)


# Both leads of one window, and only the second lead of another.
PRESENT = np.array([[True, True], [False, True]])


def test_joint_leads_lie_side_by_side():
    layout = LeadLayout.of("joint", PRESENT)
    rows = layout.arrange(Rhythm(), np.array([[1.0], [2.0], [3.0]], np.float32))
    np.testing.assert_array_equal(rows.features(np.arange(2)), [[1, 2], [np.nan, 3]])
    assert layout.example_of_segment.tolist() == [0, 0, 1]


def test_separate_leads_each_have_a_model():
    parts = {k: v.tolist() for k, v in LeadLayout.of("separate", PRESENT).by_model().items()}
    assert parts == {"lead0": [0], "lead1": [1, 2]}
