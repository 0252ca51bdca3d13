"""DropSample: which samples come next. It knows nothing of handwriting."""

from hccr_jax.sampling.drop_sample import DropSample, SampleBatch

__all__ = ["DropSample", "SampleBatch"]
