"""ModelFlow's side of the RING benchmark, which runs in ModelFlow's own environment."""

from functools import partial

import numpy as np
import pandas as pd
from modelclass import model as ModelFlow

from benchmarks import ring_workload as ring

# ModelFlow is given each equation already solved for its variable. @ stands for the region.
EQUATIONS = """
C@ = C@(-1)*exp(0.005*(0.85 - {ac}) + {ac}*log(Y@/Y@(-1)) + 0.15*log(C@(-1)/C@(-2))
    - 0.12*log(C@(-1)/(0.6*Y@(-1))) - 0.1*{RR} + UC@);
I@ = I@(-1)*exp(0.005*(1 - {ai}) + {ai}*log(Y@/Y@(-1)) - 0.1*log(I@(-1)/(0.2*Y@(-1)))
    + 0.02*log(10*Y@(-1)/K@(-1)) - 0.2*{RR} + UI@);
K@ = 0.985*K@(-1) + I@;
YP@ = 100*(0.35*(K@/1000)**(-0.3) + 0.65*A@**(-0.3))**(-1/0.3);
M@ = M@(-1)*exp(-0.001 + 1.2*log({D}/{D1}) - 0.15*log(M@(-1)/(0.2*{D1})) + 0.05*log(P@/P_{u}));
X@ = (0.5*M_{u} + 0.3*M_{v} + 0.2*M_{w})*(P_{v}/P@)**0.4;
Y@ = C@ + I@ + G@ + X@ - M@;
W@ = W@(-1)*exp(0.0075 + 0.2*log(P@/P@(-1)) + 0.1*log(P@(-1)/P@(-4)) + 0.05*{GAP}
    - 0.05*log(W@(-1)/(P@(-1)*A@(-1))) + UW@);
P@ = P@(-1)*exp(0.0025 + 0.4*(log(W@/W@(-1)) - log(A@/A@(-1))) + 0.1*log(P_{v}/P_{v}(-1))
    + 0.02*{GAP} - 0.08*log(P@(-1)*A@(-1)/W@(-1)));
R@ = 0.75*R@(-1) + 0.25*(4 + 150*(log(P@/P@(-4)) - 0.02) + 50*{GAP});
"""
ABBREVIATIONS = {
    "RR": "(R@/100 - log(P@/P@(-4)) - 0.02)",
    "GAP": "log(Y@/YP@)",
    "D": "(C@ + I@ + G@ + X@)",
    "D1": "(C@(-1) + I@(-1) + G@(-1) + X@(-1))",
}
# Its fastest settings for each case.
COLD = {"solver": "newton_fbmin_ng"}
WARM = {"solver": "newton_fbmin_ng", "ljit": True}
LOOPED = {"solver": "sim_ng", "ljit": True}


def model_text(regions: int) -> str:
    formulas = []
    for r in range(regions):
        ac, ai = ring.coefficients(r)
        u, v, w = ((r + step) % regions for step in (1, -1, 7))
        text = EQUATIONS.format(ac=ac, ai=ai, u=u, v=v, w=w, **ABBREVIATIONS).replace("@", f"_{r}")
        formulas += [f"FRML <> {' '.join(each.split())} $" for each in text.split(";")[:-1]]
    return "\n".join(formulas).upper()


def data(regions: int) -> pd.DataFrame:
    given = ring.data(regions).reset_index(drop=True).ffill()
    shocks = [f"U{name}_{r}" for r in range(regions) for name in ring.SHOCK_SIZES]
    return given.reindex(columns=[*given, *shocks]).fillna(0.0)


def load(text: str, regions: int) -> ModelFlow:
    return ModelFlow(text, modelname=f"ring{regions}")


def solve(model: ModelFlow, frame: pd.DataFrame, settings: dict[str, object]) -> pd.DataFrame:
    span = (ring.HISTORY, len(frame) - 1)
    solved = model(frame, *span, init=True, relconv=ring.TOLERANCE, save=False, **settings)
    return solved.iloc[ring.HISTORY :]


def cold(regions: int) -> ring.Case:
    text, frame = model_text(regions), data(regions)
    return lambda: solve(load(text, regions), frame, COLD), partial(ring.check, regions)


def warm(regions: int) -> ring.Case:
    run = partial(solve, load(model_text(regions), regions), data(regions), WARM)
    run()
    return run, partial(ring.check, regions)


def draws(regions: int) -> ring.Case:
    model, frame = load(model_text(regions), regions), data(regions)
    equations, shocks = ring.shocks(regions)
    columns = frame.columns.get_indexer([f"U{name}" for name in equations])

    def one(draw: int) -> pd.DataFrame:
        values = frame.to_numpy(copy=True)
        values[ring.HISTORY :, columns] = shocks[:, :, draw]
        return solve(model, pd.DataFrame(values, frame.index, frame.columns), LOOPED)

    def verify(paths: list[pd.DataFrame]) -> None:
        expected = ring.STOCHASTIC_CHECK_VALUES[regions][0]
        np.testing.assert_allclose(paths[0]["Y_0"].iloc[-1], expected, rtol=1e-6)

    one(0)
    return lambda: [one(draw) for draw in range(ring.LOOPED_DRAWS)], verify


if __name__ == "__main__":
    ring.serve({"cold": cold, "warm": warm, "draws": draws})
