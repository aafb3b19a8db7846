"""Retrain a River classifier when its error rate breaks upwards."""

from river import datasets, drift, evaluate, metrics, naive_bayes

from streamstep import BreakDetector


def stream():
    """The concept changes every 3,000 samples."""
    for concept in (0, 1, 2):
        yield from datasets.synth.Sine(concept, seed=concept).take(3000)


models = {
    "alone": naive_bayes.GaussianNB(),
    "with the detector": drift.DriftRetrainingClassifier(
        naive_bayes.GaussianNB(), BreakDetector(direction="up")
    ),
}
for name, model in models.items():
    print(f"{name}: {evaluate.progressive_val_score(stream(), model, metrics.Accuracy())}")
