"""R0 of models generated from flows, of which the package is given only the summed equations."""

import random

import numpy as np
import pytest
import sympy as sp

from malaria import Model


class Builder:
    """A model with any of: vaccines, vectors, crowding, shares, failed cures, reinfection, implicit classes."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.values, self.flows, self.equations, self.implicit = {}, {}, {}, {}
        self.healthy = ["S", "V"][: 1 + self.sometimes(0.3)]
        self.ill = self.choice(["I"], ["E", "I"], ["I", "J"], ["E", "I", "J"])
        self.immune = ["R"] * self.sometimes(0.4)
        self.infected = list(self.ill)
        self.total = f"({' + '.join(self.healthy + self.ill + self.immune)})"
        self.death, self.recovery = self.rate(0.02, 0.5), self.rate()
        has_births = self.add_demography()
        self.add_infection(self.force())
        self.add_progression(has_births)

    def sometimes(self, chance):
        return self.random.random() < chance

    def choice(self, *options):
        return self.random.choice(options)

    def rate(self, low=0.05, high=2):
        name = f"k{len(self.values)}"
        self.values[name] = float(f"{np.exp(self.random.uniform(np.log(low), np.log(high))):.2g}")
        return name

    def share(self):
        """A constant, or a function of the immunity M or of the number of cases."""
        if self.sometimes(0.5):
            return self.rate(0.1, 0.9)
        self.equations.setdefault("M", f"{self.choice('0', self.rate())} + {self.rate()}*I - {self.rate()}*M")
        low, half = self.rate(0.1, 0.4), self.rate()
        return self.choice(
            f"({low} + (1 - {low})/(1 + exp({half} - M)))",
            f"({low} + (1 - {low})/(1 + (M/{half})^2.5))",
            f"({low} + M/({half} + M)/2)",
            f"{low}*exp(-{half}*M)",
            f"{low}/(1 + {half}*I)",
        )

    def flow(self, source, target, rate):
        key = f"{source} -> {target}"
        self.flows[key] = f"{self.flows.get(key, 0)} + {rate}"

    def branch(self, source, first, second, rate):
        share = self.share()
        self.flow(source, first, f"{share}*{rate}")
        if second != source:
            self.flow(source, second, f"(1 - {share})*{rate}")

    def add_demography(self):
        death = self.death
        kind = self.choice("constant", "balanced", "crowded", "none")
        if kind in ("balanced", "none") and self.sometimes(0.6):
            self.implicit["S"] = f"{self.choice('1', self.rate(2, 100))} - ({self.total} - S)"
        if kind != "none":
            births = {"constant": self.rate(), "balanced": f"{death}*{self.total}"}
            self.flow("", "S", births.get(kind, f"{self.rate(0.6, 3)}*{self.total}"))
            crowding = f" + {self.rate()}*{self.total}" if kind == "crowded" else ""
            for state in self.healthy + self.ill + self.immune:
                self.flow(state, "", f"({death}{crowding})*{state}")
        return kind != "none"

    def force(self):
        rate, total = self.rate, self.total
        weight = self.choice(lambda: "1", rate)
        load = " + ".join(f"{weight()}*{state}" for state in self.choice(self.ill, self.ill, self.ill[-1:]))
        shared = self.choice(
            "1", "1", total, total, f"(1 + {rate()}*{total})", f"({total} + {rate()}*I)", f"(1 + {rate()}*I)"
        )
        # Authors often write the rate of contact in terms of R0 and the rates of leaving.
        contact = self.choice(rate(0.05, 5), rate(0.05, 5), f"{rate(1, 5)}*({self.recovery} + {self.death})")
        force = f"{contact}*({load})/{shared}"
        if self.sometimes(0.1):
            force = f"(1 - exp(-{force}))"
        if self.sometimes(0.5):
            return force
        death, vectors = rate(), self.choice(["X", "Y"], ["X", "L", "Y"])
        total = f"({' + '.join(vectors)})"
        if self.sometimes(0.5):
            self.implicit["X"] = f"{self.choice('1', rate(2, 100))} - ({total} - X)"
        self.flow("", "X", f"{death}*{total}" if "X" in self.implicit else rate())
        self.flow("X", vectors[1], f"{force}*X")
        if "L" in vectors:
            # As in Kamgang and Thron, the rate may be an average over the hosts.
            repelled, killed = rate(0.1, 0.9), rate(0.1, 0.9)
            others = f"({self.total} - V)*{rate()}"
            feeding = f"{rate()}*((1 - {repelled})*V + {others})/{self.total}" if "V" in self.healthy else rate()
            self.flow("L", "Y", f"(1 - {killed})*{feeding}*L")
            self.flow("L", "", f"{killed}*{feeding}*L")
        for state in vectors:
            self.flow(state, "", f"{death}*{state}")
        self.infected += vectors[1:]
        return f"{rate(0.1, 5)}*Y/{self.choice(shared, total)}"

    def add_infection(self, force):
        if self.sometimes(0.2):
            force = f"{self.share()}*{force}"
        for state in self.healthy + self.immune * self.sometimes(0.4):
            size = f"{force}*{state}" if state == "S" else f"(1 - {self.rate(0.1, 0.9)})*{force}*{state}"
            if len(self.ill) > 1 and self.sometimes(0.5):
                self.branch(state, self.ill[1], self.ill[0], size)
            else:
                self.flow(state, self.ill[0], size)
        if "J" in self.ill and self.sometimes(0.5):  # reinfection, and perhaps relapse at the same chance of treatment
            exposure = self.choice(force, f"({force} + {self.rate()})")
            self.branch("J", "I", self.choice("J", "S"), f"{exposure}*J")

    def add_progression(self, has_births):
        chain = self.ill + self.immune
        for k, (source, target) in enumerate(zip(chain, [*chain[1:], "S"], strict=True)):
            if source == "R" and has_births and self.sometimes(0.5):
                continue
            size = f"{self.recovery if source == 'I' else self.rate()}*{source}"
            if source != "R" and self.sometimes(
                0.6
            ):  # a second outcome, a failed cure, or a return to an earlier class
                self.branch(source, target, self.choice(*chain[: k + 1], *chain[k + 2 :]), size)
            else:
                self.flow(source, target, size)
        for source, target in [("S", "V"), ("V", "S")] * ("V" in self.healthy):
            self.flow(source, target, f"{self.rate()}*{source}")

    def told(self):
        return Model(self.equations, flows=self.flows, parameters=self.values, infected=self.infected)

    def written(self, formula):
        return formula.xreplace({sp.Symbol(s): self.model.expression(rest) for s, rest in self.implicit.items()})

    def bare(self, spelling):
        """The model as summed equations, without those of the implicit classes."""
        self.model = self.told()
        equations = {s: self.written(rate) for s, rate in self.model.equations.items() if s not in self.implicit}
        start = dict.fromkeys(equations, 0.1)
        if spelling == "numbers":
            return Model({s: self.model.exact(f) for s, f in equations.items()}, infected=self.infected, initial=start)
        spelled = {state: SPELLINGS[spelling](rate) for state, rate in equations.items()}
        return Model(spelled, parameters=self.values, infected=self.infected, initial=start)

    def r0(self, disease_free):
        """By finite differences of the flows themselves, in 60 digits."""
        model, step = self.model, sp.Float("1e-25", 60)
        values = {model.symbols[name]: sp.Float(x, 60) for name, x in {**self.values, **disease_free}.items()}
        f, v = np.zeros((2, len(self.infected), len(self.infected)))
        for key, rate in model.flows.items():
            source, target = (end.strip() for end in key.split("->"))
            for column, carrier in enumerate(self.infected):
                if {source, target} & set(self.infected):
                    slope = float(self.written(rate).xreplace(values | {model.symbols[carrier]: step}) / step)
                    if source in self.infected:
                        v[self.infected.index(source), column] += slope
                    if target in self.infected and source in self.infected:
                        v[self.infected.index(target), column] -= slope
                    elif target in self.infected:
                        f[self.infected.index(target), column] += slope
        return max(abs(np.linalg.eigvals(f @ np.linalg.inv(v))))


SPELLINGS = {
    "summed": lambda rate: rate,
    "expanded": sp.expand,
    "one denominator": sp.together,
    "collected": lambda rate: sp.collect(sp.expand_mul(rate), sp.symbols("I J E S Y")),
}


@pytest.mark.parametrize("seed", [*range(32), 1013, 1019, 1072, 2162, 2189, 2200, 2237])  # the last are rare mixtures
def test_r0_is_that_of_the_flows_however_they_are_spelled(seed):
    built = Builder(seed)
    for spelling in ("summed", list(SPELLINGS)[1 + seed % 3]):
        threshold = built.bare(spelling).threshold()
        assert threshold.value == pytest.approx(built.r0(threshold.disease_free.state)), spelling
    if not built.implicit:
        told = built.model.starting_from(dict.fromkeys(built.model.states, 0.1)).threshold()
        assert told.value == pytest.approx(threshold.value) and not told.notes
