"""Draw the introduction's picture of the parasite's life cycle."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.patches import Circle, Ellipse, FancyBboxPatch

from malaria.views.style import BLUE, GREY, RED, STYLE

ROOT = Path(__file__).resolve().parent.parent
PERSON, MOSQUITO = 1.9, 8.1  # the centres of the two columns
# Each stage: its column and height, where the parasite is, what it does there, and the models' name for its carrier.
STAGES = [
    (PERSON, 5.6, "Liver", "It multiplies unseen,\nfor a week or two.", "exposed"),
    (PERSON, 1.8, "Blood", "It causes fever, and\nforms gametocytes.", "infectious"),
    (MOSQUITO, 1.8, "Gut", "It mates and matures,\nfor a week or two.", "exposed"),
    (MOSQUITO, 5.6, "Salivary glands", "Sporozoites wait\nfor her next meal.", "infectious"),
]


def stage(ax: Any, x: float, y: float, place: str, event: str, compartment: str) -> None:
    box = FancyBboxPatch((x - 1.65, y - 1.1), 3.3, 2.2, boxstyle="round,pad=0.15", fc="white", ec=GREY)
    ax.add_patch(box)
    ax.text(x, y + 0.8, place, ha="center", va="center", size=15, weight="bold")
    ax.text(x, y, event, ha="center", va="center", size=13)
    ax.text(x, y - 0.85, compartment, ha="center", va="center", size=14, style="italic", color=BLUE)


def arrow(ax: Any, start: tuple[float, float], end: tuple[float, float], colour: str) -> None:
    ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": colour, "lw": 2.5, "mutation_scale": 22})


def person(ax: Any, x: float, y: float) -> None:
    ax.add_patch(Circle((x, y + 0.45), 0.16, color="black"))
    trunk = [0.0, 0.0], [0.25, -0.15]
    arms = [-0.27, 0.0, 0.27], [-0.1, 0.22, -0.1]
    legs = [-0.17, 0.0, 0.17], [-0.6, -0.15, -0.6]
    for across, up in (trunk, arms, legs):
        ax.plot([x + dx for dx in across], [y + dy for dy in up], color="black", lw=4, solid_capstyle="round")


def mosquito(ax: Any, x: float, y: float) -> None:
    """At rest, with her abdomen raised as Anopheles holds it."""
    ax.add_patch(Ellipse((x + 0.2, y + 0.35), 0.75, 0.2, angle=55, fc="white", ec="black"))
    ax.add_patch(Ellipse((x + 0.35, y + 0.17), 0.75, 0.15, angle=25, color="black"))
    ax.add_patch(Ellipse((x - 0.05, y), 0.3, 0.22, angle=25, color="black"))
    ax.add_patch(Circle((x - 0.26, y - 0.1), 0.07, color="black"))
    ax.plot([x - 0.26, x - 0.7], [y - 0.1, y - 0.42], color="black", lw=1.2)
    for knee, foot in [(-0.25, -0.4), (0.1, 0.05), (0.35, 0.6)]:
        ax.plot([x - 0.05, x + knee, x + foot], [y, y - 0.27, y - 0.6], color="black", lw=1)


def draw() -> None:
    plt.rcParams.update(STYLE)
    figure, ax = plt.subplots(figsize=(6.2, 5))
    ax.set(xlim=(0, 10), ylim=(0.4, 8.5), aspect="equal")
    ax.axis("off")
    for each in STAGES:
        stage(ax, *each)
    person(ax, 0.6, 7.7)
    mosquito(ax, 6.9, 7.7)
    ax.text(1.15, 7.6, "In a person", size=15, va="center")
    ax.text(7.7, 7.6, "In a female\nmosquito", size=15, va="center")
    arrow(ax, (PERSON, 4.3), (PERSON, 3.1), GREY)
    arrow(ax, (MOSQUITO, 3.1), (MOSQUITO, 4.3), GREY)
    arrow(ax, (3.75, 1.8), (6.25, 1.8), RED)
    arrow(ax, (6.25, 5.6), (3.75, 5.6), RED)
    ax.text(5, 2.05, "one bite\ninfects her", ha="center", va="bottom", size=13)
    ax.text(5, 5.85, "a later bite\npasses it on", ha="center", va="bottom", size=13)
    figure.savefig(ROOT / "chapters/life-cycle.png", dpi=140)


if __name__ == "__main__":
    draw()
