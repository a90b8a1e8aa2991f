"""Any problem with a model, whose solver gives up now and then for no reason of mechanics."""

import dataclasses
import hashlib

import rbdo


def with_slips(problem, share):
    """A hash of all the values decides, so a run that is repeated slips again."""
    if not share or problem.model is None:
        return problem

    def model(v):
        # Reading every value from v would make the model seem to depend on all of them.
        digest = hashlib.blake2b(repr(list(v.unrecorded.values())).encode(), digest_size=8).digest()
        if int.from_bytes(digest) / 2**64 < share:
            raise rbdo.RunFailed("no convergence")
        return problem.model(v)

    return dataclasses.replace(problem, model=model)
