"""Small models with answers that are known from elsewhere."""

from malaria import Model


def closed_sir():
    return Model(
        {"S": "-b*S*I/N", "I": "b*S*I/N - g*I", "R": "g*I"},
        definitions={"N": "S + I + R"},
        parameters={"b": 0.5, "g": 0.2},
        infected=["I"],
        initial={"S": 999, "I": 1, "R": 0},
    )


def seir():
    return Model(
        {
            "S": "Lambda - beta*S*I/N - mu*S",
            "E": "beta*S*I/N - (lambda + mu)*E",
            "I": "lambda*E - (gamma + mu)*I",
            "R": "gamma*I - mu*R",
        },
        definitions={"N": "S + E + I + R"},
        parameters={"Lambda": 10, "beta": 0.3, "lambda": 0.2, "gamma": 0.1, "mu": 0.01},
        infected=["E", "I"],
        initial={"S": 990, "E": 0, "I": 10, "R": 0},
    )


def sir(incidence="b*S*I", **parameters):
    return Model(
        {"S": f"L - {incidence} - mu*S", "I": f"{incidence} - (g + mu)*I"},
        parameters={"L": 1, "b": 0.02, "mu": 0.01, "g": 0.49} | parameters,
        infected=["I"],
        initial={"S": 99, "I": 1},
    )


def fractional_sir():
    return Model(
        {"S": "-0.001*S^0.9*I^0.7", "I": "0.001*S^0.9*I^0.7 - 0.001*I", "R": "0.001*I"},
        infected=["I"],
        initial={"S": 99, "I": 1, "R": 0},
    )


def predator_prey():
    """Rosenzweig and MacArthur's: invasion at K = d/(1 - d), and a Hopf point at K = (1 + d)/(1 - d)."""
    return Model(
        {"S": "S*(1 - S/K) - S*I/(1 + S)", "I": "S*I/(1 + S) - d*I"},
        parameters={"K": 2, "d": 0.4},
        infected=["I"],
        initial={"S": 1, "I": 0.5},
    )


def two_strains():
    return Model(
        {"S": "1 - b1*S*A - b2*S*B - S", "A": "b1*S*A - A", "B": "b2*S*B - B"},
        parameters={"b1": 2, "b2": 3},
        infected=["A", "B"],
        initial={"S": 1, "A": 0.1, "B": 0.1},
    )


def rabies():
    """Dogs near 1e7 and people near 1e9, with rates down to 1e-12, after Ruan (2017)."""
    return Model(
        {
            "S": "3e6 - beta*S*I - 0.08*S",
            "E": "beta*S*I - 6.08*E",
            "I": "2.4*E - 1.08*I",
            "P": "1.54e7 - 2.29e-12*P*I - 0.003*P",
            "Q": "2.29e-12*P*I - 1.343*Q",
        },
        parameters={"beta": 1.58e-7},
        infected=["E", "I", "Q"],
        initial={"S": 3.5e7, "E": 2e5, "I": 1e5, "P": 1.29e9, "Q": 89},
    )


def robertson():
    """The classical stiff test problem."""
    return Model(
        {"A": "-k*A + 1e4*B*C", "B": "k*A - 1e4*B*C - 3e7*B^2", "C": "3e7*B^2"},
        parameters={"k": 0.04},
        initial={"A": 1, "B": 0, "C": 0},
    )


def rescaled(model, units, clock=1):
    """The same model with each state multiplied by its unit, and time running `clock` times as fast."""
    old = {model.symbols[name]: model.symbols[name] / unit for name, unit in units.items()}
    return model.replace(
        equations={name: clock * units[name] * rate.xreplace(old) for name, rate in model.equations.items()},
        definitions={name: formula.xreplace(old) for name, formula in model.definitions.items()},
        initial={name: units[name] * value for name, value in model.initial.items()},
        scenarios={},
    )
