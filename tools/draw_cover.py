"""Draw the figure of the introduction and the README."""

from pathlib import Path

import matplotlib.pyplot as plt

import malaria
from malaria.views.style import STYLE


def main() -> None:
    plt.rcParams.update(STYLE)
    figure, axes = plt.subplots(1, 2, figsize=(7, 2.9))
    for ax, death_rate in zip(axes, (0.001, 0.009), strict=True):
        diagram = malaria.load("inaba2003").at(gamma=death_rate).bifurcation("alpha")
        diagram.plot("I/T", x="r0", ax=ax)
        ax.set(title=diagram.direction, ylabel="share infected", xlim=(0.5, 1.3), ylim=(-0.03, 1))
    figure.savefig(Path(__file__).resolve().parent.parent / "chapters" / "bifurcations.png", dpi=140)


if __name__ == "__main__":
    main()
