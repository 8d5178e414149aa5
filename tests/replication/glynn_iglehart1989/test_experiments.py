import pytest

from replication.glynn_iglehart1989 import model as models
from replication.glynn_iglehart1989 import verdicts as rules
from replication.glynn_iglehart1989.experiments import limits

MODELS = [
    models.pencil(),
    models.decaying_mean(weighted=True),
    models.queue(0.8, 6, 2),
    models.queue(1.5, 9, 9, weighted=True),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@pytest.mark.parametrize("n", [7, 300, 10**6])
def test_the_library_matches_the_second_route(model, n):
    choice, check = model.choice(n), model.check(n)
    assert choice.optimal == pytest.approx(check.optimal)
    assert choice.degradation == pytest.approx(check.degradation, rel=1e-7, abs=0)


def test_the_papers_constants_hold_exactly_when_the_covariance_term_is_zero():
    def verdicts(model):
        return {claim.verdict for claim in rules.expansions(limits.analyse(model), "", "")}

    assert verdicts(models.decaying_mean()) == {"reproduced"}
    assert verdicts(models.pencil()) == verdicts(MODELS[2]) == {"refuted"}
